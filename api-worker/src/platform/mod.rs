//! Cloudflare Workers: the entry points, and the ports as the runtime supplies them. No other module
//! names the `worker` crate.

mod account_object;
mod bucket_object;
mod console;
mod durable;
mod fetch;
mod r2;
mod streams;
mod table_object;
mod warehouse_object;
mod web_crypto;

use std::{rc::Rc, time::Duration};

use async_trait::async_trait;
use edge_tables_shared::{Error, ErrorKind, Result};
use worker::{
    Delay, Env,
    js_sys::{self, Reflect},
    wasm_bindgen::{JsCast, JsValue},
};

use crate::{
    catalog::{Isolate, IsolateCache},
    ports::{Clock, Log, Services, Settings},
};

thread_local! {
    static CACHE: Rc<IsolateCache> = Rc::default();
}

fn isolate(env: &Env) -> Result<Isolate> {
    Ok(Isolate { services: services(env)?, cache: CACHE.with(Rc::clone) })
}

/// Settings are read afresh each time, because a changed secret need not restart the isolate.
fn services(env: &Env) -> Result<Rc<Services>> {
    let settings = Settings::read(&|name| {
        let value = Reflect::get(env, &name.into()).ok()?;
        value.as_string().or_else(|| value.as_f64().map(|number| number.to_string()))
    })?;
    let bucket = env.bucket("FILES").map_err(|_| {
        ErrorKind::Unavailable.because("The R2 binding FILES is missing from this deployment.")
    })?;
    let (store, link) = (Rc::new(r2::R2(bucket)), Rc::new(durable::Stubs(env.clone())));
    let runtime = Rc::new(Runtime);
    Ok(Services::new(
        settings,
        store,
        runtime.clone(),
        Rc::new(web_crypto::WebCrypto),
        link,
        runtime,
    ))
}

struct Runtime;

#[async_trait(?Send)]
impl Clock for Runtime {
    fn now(&self) -> i64 {
        worker::Date::now().as_millis().cast_signed()
    }

    async fn sleep(&self, millis: u32) {
        Delay::from(Duration::from_millis(millis.into())).await;
    }
}

impl Log for Runtime {
    fn write(&self, line: &serde_json::Value) {
        worker::console_log!("{line}");
    }
}

/// What a JavaScript exception means to the rest of the service.
#[expect(clippy::needless_pass_by_value, reason = "it is passed to map_err")]
fn js_error(thrown: JsValue) -> Error {
    let message = thrown.dyn_ref::<js_sys::Error>().map(|error| String::from(error.message()));
    Error::internal(message.unwrap_or_else(|| format!("{thrown:?}")))
}
