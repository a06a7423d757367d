//! Requests, their errors, and the token that they carry.

use gloo_net::http::{Method, RequestBuilder};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::{browser, language::t, session};

pub(crate) type Result<T> = std::result::Result<T, Failure>;

#[derive(Clone, PartialEq)]
pub(crate) struct Failure {
    /// 0 if no answer came.
    pub(crate) status: u16,
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self { status: 400, message: message.into() }
    }

    pub(crate) fn is_stale_token(&self) -> bool {
        self.status == 409 && self.message.contains("versionToken")
    }

    fn unanswered() -> Self {
        let message = t(
            "Check your connection, and that the service is running.",
            "请检查网络连接，并确认服务正在运行。",
        );
        Self { status: 0, message: message.to_owned() }
    }

    /// From the envelope of the Tables API, of the Iceberg catalog or of OAuth.
    fn from_answer(status: u16, body: &str) -> Self {
        let body: Value = serde_json::from_str(body).unwrap_or_default();
        let message = [&body["message"], &body["error"]["message"], &body["error_description"]]
            .into_iter()
            .find_map(Value::as_str);
        Self { status, message: message.map_or_else(|| format!("HTTP {status}"), str::to_owned) }
    }
}

impl From<edge_tables_shared::Error> for Failure {
    fn from(error: edge_tables_shared::Error) -> Self {
        Self { status: error.kind.status(), message: error.message }
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self {
            status: 500,
            message: tf!("The JSON cannot be read: {error}.", "无法解析 JSON：{error}。"),
        }
    }
}

async fn exchange(request: RequestBuilder, body: Option<&str>) -> Result<String> {
    let request = match body {
        Some(body) => request.body(body),
        None => request.build(),
    };
    let answer = async {
        let response = request?.send().await?;
        Ok::<_, gloo_net::Error>((response.status(), response.text().await?))
    };
    match answer.await.map_err(|_| Failure::unanswered())? {
        (200..300, text) => Ok(text),
        (status, text) => Err(Failure::from_answer(status, &text)),
    }
}

fn authorized(method: Method, path: &str, token: &str) -> RequestBuilder {
    RequestBuilder::new(path)
        .method(method)
        .header("authorization", &format!("Bearer {token}"))
        .header("content-type", "application/json")
}

/// The Tables API gives 403 for a bad token and for a missing right alike. The catalog gives 401
/// for the first, before it looks at what is asked.
async fn blames_token(failure: &Failure, token: &str) -> bool {
    match failure.status {
        401 => true,
        403 => exchange(authorized(Method::GET, "/iceberg/v1/config", token), None)
            .await
            .is_err_and(|probe| probe.status == 401),
        _ => false,
    }
}

/// If the token has expired, waits for the same key to sign in again, and then repeats the request.
pub(super) async fn send(method: Method, path: &str, body: Option<&str>) -> Result<String> {
    let sender = session::current().map(|session| session.key_id);
    while let Some(now) = session::current().filter(|now| Some(&now.key_id) == sender.as_ref()) {
        let Some(token) = now.token else {
            browser::sleep(100).await;
            continue;
        };
        match exchange(authorized(method.clone(), path, &token), body).await {
            Err(failure) if blames_token(&failure, &token).await => session::expire(&token),
            outcome => return outcome,
        }
    }
    Err(Failure {
        status: 401, message: t("You have signed out.", "您已退出登录。").to_owned()
    })
}

pub(super) async fn get<T: DeserializeOwned>(path: &str) -> Result<T> {
    Ok(serde_json::from_str(&send(Method::GET, path, None).await?)?)
}

pub(super) async fn put(path: &str, body: &impl Serialize) -> Result<()> {
    send(Method::PUT, path, Some(&serde_json::to_string(body)?)).await.map(drop)
}

pub(super) async fn post<T: DeserializeOwned>(path: &str, body: &impl Serialize) -> Result<T> {
    Ok(serde_json::from_str(&send(Method::POST, path, Some(&serde_json::to_string(body)?)).await?)?)
}

pub(super) async fn delete(path: &str) -> Result<()> {
    send(Method::DELETE, path, None).await.map(drop)
}

pub(crate) async fn sign_in(key_id: String, secret: String) -> Result<()> {
    #[derive(Deserialize)]
    struct Grant {
        access_token: String,
    }

    let form = browser::form(&[
        ("grant_type", "client_credentials"),
        ("client_id", &key_id),
        ("client_secret", &secret),
    ]);
    let request = RequestBuilder::new("/iceberg/v1/oauth/tokens")
        .method(Method::POST)
        .header("content-type", "application/x-www-form-urlencoded");
    let grant: Grant = serde_json::from_str(&exchange(request, Some(&form)).await?)?;
    session::begin(key_id, grant.access_token);
    Ok(())
}
