//! The Durable Object class behind the `TABLES` binding.

#![allow(missing_docs, unreachable_pub, reason = "the macro exports the class to JavaScript")]

use worker::{DurableObject, Env, Request, Response, State, durable_object};

use super::{durable, isolate};
use crate::maintenance::TableState;

#[durable_object(alarm)]
pub struct TableObject {
    table: edge_tables_shared::Result<TableState>,
}

impl DurableObject for TableObject {
    fn new(state: State, env: Env) -> Self {
        let storage = Box::new(durable::storage(&state));
        Self {
            table: isolate(&env)
                .and_then(|isolate| TableState::open(isolate, storage.clone(), storage)),
        }
    }

    async fn fetch(&self, mut request: Request) -> worker::Result<Response> {
        let message = request.bytes().await?;
        durable::answer(
            self.table.as_ref().map_err(Clone::clone).and_then(|table| table.handle(&message)),
        )
    }

    async fn alarm(&self) -> worker::Result<Response> {
        self.table.as_ref().map_err(|error| error.message.clone())?.on_alarm().await;
        Response::empty()
    }
}
