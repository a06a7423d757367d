//! Serves the console's files, which are the Worker's static assets.

use worker::{Env, Headers, RequestInit, Response};

use crate::{api, ports::Head};

const HOME: &str = "/console/";
const FILES: &str = "/console/assets/";

const SECURITY_HEADERS: [(&str, &str); 4] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; \
         img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; \
         frame-ancestors 'none'",
    ),
    ("cross-origin-opener-policy", "same-origin"),
    ("referrer-policy", "no-referrer"),
    ("x-content-type-options", "nosniff"),
];

/// Whether a browser is asking for the console. These paths are also a listing and keys of the
/// object API, where the host names a table or the request is signed.
pub(super) fn is_addressed_by(head: &Head) -> bool {
    (matches!(head.path.as_str(), "/" | "/console") || head.path.starts_with(HOME))
        && matches!(head.method.as_str(), "GET" | "HEAD")
        && !api::is_for_objects(head)
}

pub(super) async fn serve(head: &Head, env: &Env) -> worker::Result<Response> {
    if !head.path.starts_with(HOME) {
        return Ok(Response::builder().with_status(302).with_header("location", HOME)?.empty());
    }
    // Every other address is a page, which the console finds for itself.
    let file = head.path.strip_prefix(FILES).unwrap_or("index.html");
    let conditions = Headers::new();
    if let Some(tag) = head.header("if-none-match") {
        conditions.set("if-none-match", tag)?;
    }
    let mut init = RequestInit::new();
    init.with_headers(conditions);
    // The binding reads only the path.
    let address = format!("https://assets.invalid/{file}");
    let response = env.assets("ASSETS")?.fetch(address, Some(init)).await?;

    // The headers of a fetched response cannot be changed, but those of a copy can.
    let headers = response.headers().clone();
    for (name, value) in SECURITY_HEADERS {
        headers.set(name, value)?;
    }
    Ok(response.with_headers(headers))
}
