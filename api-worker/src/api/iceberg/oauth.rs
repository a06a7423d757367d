//! The OAuth2 token endpoint: an access key, or a token that is still good, buys a bearer token.

use base64::{Engine, prelude::BASE64_STANDARD};
use edge_tables_shared::{Error, ErrorKind, Result, refuse};
use serde_json::json;

use crate::{
    api::{Arrival, request::BODY},
    auth::AccessKey,
    ports::{Body, Head, Query, Response, SECOND_MS},
};

const MAX_FORM_BYTES: usize = 16 << 10;
const TOKEN_EXCHANGE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";

pub(super) fn is_addressed_by(head: &Head) -> bool {
    head.method == "POST" && head.path == "/iceberg/v1/oauth/tokens"
}

fn basic_credentials(head: &Head) -> Option<(String, String)> {
    let (scheme, encoded) = head.header("authorization")?.split_once(' ')?;
    let pair = String::from_utf8(BASE64_STANDARD.decode(encoded.trim()).ok()?).ok()?;
    let (id, secret) = pair.split_once(':').filter(|_| scheme.eq_ignore_ascii_case("basic"))?;
    Some((id.to_owned(), secret.to_owned()))
}

pub(super) async fn issue_token(arrival: Arrival<'_>, body: Body) -> Result<Response> {
    let Arrival { isolate, head, trail, .. } = arrival;
    let services = &isolate.services;
    trail.routed("IssueToken", "token".to_owned());
    let body = body.collect(BODY, MAX_FORM_BYTES).await?;
    // A decoding error would quote the form, and with it the secret.
    let form = (std::str::from_utf8(&body).ok().and_then(|text| Query::parse(text).ok()))
        .ok_or_else(|| Error::invalid("The request body is not a URL-encoded form."))?;
    let in_form = form.given("client_id").zip(form.given("client_secret"));
    let credentials = in_form
        .map(|(id, secret)| (id.to_owned(), secret.to_owned()))
        .or_else(|| basic_credentials(head));

    let key = match (form.given("grant_type"), credentials, form.given("subject_token")) {
        (Some("client_credentials" | TOKEN_EXCHANGE), Some((id, secret)), _) => {
            AccessKey::from_secret(isolate, &id, &secret).await?
        }
        (Some(TOKEN_EXCHANGE), None, Some(token)) => {
            AccessKey::from_bearer_token(isolate, token).await?
        }
        (Some("client_credentials" | TOKEN_EXCHANGE), ..) => {
            refuse!(
                Unauthenticated,
                "Give an access key id as client_id, and its secret as client_secret."
            )
        }
        (Some(_), ..) => {
            refuse!(NoSuchRoute, "Use the grant_type client_credentials or {TOKEN_EXCHANGE}.")
        }
        (None, ..) => refuse!(Invalid, "The form has no grant_type: use client_credentials."),
    };
    trail.authenticated(&key.owner);
    let answer = json!({
        "access_token": key.bearer_token(services)?,
        "token_type": "bearer",
        "expires_in": services.settings.token_lifetime_ms / SECOND_MS,
        "issued_token_type": "urn:ietf:params:oauth:token-type:access_token",
    });
    Ok(Response::json(&answer)?.with_header("cache-control", "no-store"))
}

pub(super) fn error_response(error: &Error) -> Result<Response> {
    let (status, code) = match (error.kind, error.kind.status()) {
        (ErrorKind::NoSuchRoute, _) => (400, "unsupported_grant_type"),
        (_, 403) => (401, "invalid_client"),
        _ => (400, "invalid_request"),
    };
    Ok(Response::json(&json!({"error": code, "error_description": error.message}))?
        .with_status(status))
}
