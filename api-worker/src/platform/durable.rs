//! A Durable Object's storage and alarm, and calls to other objects.

use async_trait::async_trait;
use edge_tables_shared::{Error, ErrorKind, Result};
use serde_json::{Value, json};
use wasm_bindgen::prelude::wasm_bindgen;
use worker::{
    Env, Response, State,
    js_sys::{Array, JSON, Promise, Reflect, Uint8Array},
    wasm_bindgen::{JsCast, JsValue},
    wasm_bindgen_futures::JsFuture,
    web_sys,
};

use super::{Runtime, js_error};
use crate::ports::{Alarm, Clock, Link, Log, MINUTE_MS, Sql, Target};

// `worker` lacks `transactionSync`, and sets an alarm only when a future is awaited.
#[wasm_bindgen]
extern "C" {
    #[derive(Clone)]
    pub(super) type Storage;
    #[wasm_bindgen(method, getter)]
    fn sql(this: &Storage) -> SqlStorage;
    #[wasm_bindgen(method, catch, js_name = transactionSync)]
    fn transaction_sync(
        this: &Storage,
        work: &mut dyn FnMut() -> Result<(), JsValue>,
    ) -> Result<(), JsValue>;
    #[wasm_bindgen(method, js_name = setAlarm)]
    fn set_alarm(this: &Storage, at: f64);
    #[wasm_bindgen(method, js_name = deleteAll)]
    fn delete_all(this: &Storage);

    type SqlStorage;
    #[wasm_bindgen(method, catch, variadic)]
    fn exec(this: &SqlStorage, statement: &str, params: &Array) -> Result<Cursor, JsValue>;

    type Cursor;
    #[wasm_bindgen(method, catch, js_name = toArray)]
    fn to_array(this: &Cursor) -> Result<Array, JsValue>;
}

pub(super) fn storage(state: &State) -> Storage {
    state.storage().as_raw().unchecked_ref::<Storage>().clone()
}

impl Storage {
    /// For the alarm of an object that cannot be opened. It waits long enough for the idle object
    /// to be evicted, and so to get mended settings or a new release.
    pub(super) fn postpone_alarm(&self, cause: &Error) {
        Runtime.write(&json!({"event": "alarm-failed", "message": cause.message}));
        self.set(Runtime.now() + 5 * MINUTE_MS);
    }
}

impl Sql for Storage {
    fn erase(&self) {
        self.delete_all();
    }

    fn query(&self, statement: &str, params: &[Value]) -> Result<String> {
        let params = params.iter().map(|param| match param {
            Value::Null => Ok(JsValue::NULL),
            Value::String(text) => Ok(JsValue::from_str(text)),
            Value::Number(number) => Ok(number.as_f64().into()),
            _ => Err(Error::internal("A SQL parameter is not null, text or a number.")),
        });
        let params = params.collect::<Result<Array>>()?;
        let rows = self.sql().exec(statement, &params).and_then(|cursor| cursor.to_array());
        rows.and_then(|rows| JSON::stringify(&rows)).map(String::from).map_err(js_error)
    }

    fn transaction(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        let mut refusal = None;
        // Only an exception makes the runtime roll back.
        let outcome = self.transaction_sync(&mut || {
            work().map_err(|error| JsValue::from_str(&refusal.insert(error).message))
        });
        outcome.map_err(|thrown| refusal.unwrap_or_else(|| js_error(thrown)))
    }
}

impl Alarm for Storage {
    #[expect(clippy::cast_precision_loss, reason = "times are far below 2^53")]
    fn set(&self, at: i64) {
        self.set_alarm(at as f64);
    }
}

// `worker` reads a response chunk by chunk, which is a tenth of the cost of loading a table.
#[wasm_bindgen]
extern "C" {
    type Namespace;
    #[wasm_bindgen(method, catch, js_name = getByName)]
    fn get_by_name(this: &Namespace, name: &str) -> Result<Stub, JsValue>;

    type Stub;
    #[wasm_bindgen(method, catch)]
    fn fetch(this: &Stub, url: &str, init: &web_sys::RequestInit) -> Result<Promise, JsValue>;
}

pub(super) struct Stubs(pub(super) Env);

#[async_trait(?Send)]
impl Link for Stubs {
    async fn send(&self, target: Target, message: Vec<u8>) -> Result<Vec<u8>> {
        let (binding, name) = match target {
            Target::Account => ("ACCOUNT", "account".to_owned()),
            Target::Table(id) => ("TABLES", id.to_string()),
            Target::Bucket(id) => ("BUCKETS", id.to_string()),
            Target::Warehouse(id) => ("WAREHOUSES", id.to_string()),
        };
        let exchange = async {
            let init = web_sys::RequestInit::new();
            init.set_method("POST");
            init.set_body(&Uint8Array::from(&*message));
            drop(message);
            // A stub that has failed stays broken, so each call makes its own.
            let namespace: Namespace = Reflect::get(&self.0, &binding.into())?.unchecked_into();
            let reply = namespace.get_by_name(&name)?.fetch("http://object/", &init)?;
            let response: web_sys::Response = JsFuture::from(reply).await?.unchecked_into();
            let body = JsFuture::from(response.array_buffer()?).await?;
            Ok((response.status(), Uint8Array::new(&body).to_vec()))
        };
        match exchange.await.map_err(unanswered)? {
            (200, answer) => Ok(answer),
            (_, cause) => Err(Error::internal(String::from_utf8_lossy(&cause))),
        }
    }
}

fn unanswered(thrown: JsValue) -> Error {
    let is = |flag: &str| Reflect::get(&thrown, &flag.into()).is_ok_and(|value| value.is_truthy());
    let (is_overloaded, is_retryable) = (is("overloaded"), is("retryable"));
    let cause = js_error(thrown).message;
    let kind = match (is_overloaded, is_retryable) {
        // An object that ran out of memory or time is also called overloaded, but had the message.
        (true, _) if !cause.contains("reset") => ErrorKind::Busy,
        (false, true) => ErrorKind::Interrupted,
        _ => ErrorKind::Internal,
    };
    kind.because(format!("A Durable Object did not answer: {cause}"))
}

/// An object's answer to a message, as [`Stubs`] reads it.
pub(super) fn answer(outcome: Result<Vec<u8>>) -> worker::Result<Response> {
    match outcome {
        Ok(bytes) => Response::from_bytes(bytes),
        Err(error) => Response::error(error.message, 500),
    }
}
