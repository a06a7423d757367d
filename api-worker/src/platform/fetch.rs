//! The Worker's `fetch` handler.

#![allow(missing_docs, reason = "the macro exports the handler to JavaScript")]

use std::collections::BTreeMap;

use edge_tables_shared::ErrorKind;
use worker::{
    Context, Env, event,
    js_sys::{Array, Object, Reflect},
    wasm_bindgen::{JsCast, JsValue},
    web_sys::{self, ReadableStream},
};

use super::{Runtime, console, isolate, streams};
use crate::{
    api,
    ports::{Body, Clock, Head, Response, http_date},
};

#[event(fetch)]
async fn fetch(
    request: web_sys::Request,
    env: Env,
    context: Context,
) -> worker::Result<web_sys::Response> {
    let head = read_head(&request)?;
    if console::is_addressed_by(&head) {
        return Ok(console::serve(&head, &env).await?.into());
    }
    let is_head = head.method == "HEAD";
    let length = head.header("content-length").and_then(|length| length.parse().ok());
    let source = request.body().map(|stream| streams::Source::new(stream, length));
    let body = source.clone().map_or_else(Body::empty, |source| {
        source.into_body(length, |cause| {
            ErrorKind::IncompleteBody.because(format!("The request body broke off: {cause}"))
        })
    });

    // The local runtime sends no Date, and the OSS SDKs cannot report an error without one.
    let response =
        api::serve(isolate(&env), head, body).await.with_header("date", http_date(Runtime.now()));
    if let Some(source) = source.filter(|_| response.status >= 400) {
        source.drain().await;
    }
    write_response(response, is_head, &context)
}

fn read_head(request: &web_sys::Request) -> Result<Head, JsValue> {
    let mut headers = BTreeMap::new();
    for pair in request.headers().entries() {
        let pair: Array = pair?.unchecked_into();
        headers.extend(pair.get(0).as_string().zip(pair.get(1).as_string()));
    }
    // The runtime rewrites this header, and some clients sign it.
    let sent = Reflect::get(request, &"cf".into())
        .and_then(|cf| Reflect::get(&cf, &"clientAcceptEncoding".into()));
    if let Some(original) = sent.ok().and_then(|value| value.as_string()) {
        headers.insert("accept-encoding".to_owned(), original);
    }
    Ok(Head::new(request.method(), &request.url(), headers))
}

fn write_response(
    response: Response,
    is_head: bool,
    context: &Context,
) -> worker::Result<web_sys::Response> {
    let Response { status, headers, body } = response;
    let js_headers = web_sys::Headers::new()?;
    for (name, value) in &headers {
        js_headers.set(name, value)?;
    }
    let init = Object::new();
    Reflect::set(&init, &"status".into(), &status.into())?;
    Reflect::set(&init, &"headers".into(), &js_headers)?;
    if headers.contains_key("content-encoding") {
        // The bytes are already in that encoding.
        Reflect::set(&init, &"encodeBody".into(), &"manual".into())?;
    }

    let js_body: JsValue = if is_head || body.length() == Some(0) {
        JsValue::NULL
    } else if let Some(array) = streams::in_memory(&body) {
        array.into()
    } else if let Some(stream) = body.handle::<ReadableStream>() {
        stream.into()
    } else {
        let (stream, fill) = streams::pipe(body).map_err(|error| error.message)?;
        context.wait_until(async { _ = fill.await });
        stream.into()
    };
    Ok(web_sys::Response::new_with_opt_readable_stream_and_init(
        Some(js_body.unchecked_ref()),
        init.unchecked_ref(),
    )?)
}
