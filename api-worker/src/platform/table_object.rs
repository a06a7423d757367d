//! The Durable Object class behind the `TABLES` binding.

#![allow(missing_docs, unreachable_pub, reason = "the macro exports the class to JavaScript")]

use std::cell::OnceCell;

use edge_tables_shared::Result;
use worker::{DurableObject, Env, Request, Response, State, durable_object};

use super::{durable, isolate};
use crate::maintenance::TableState;

#[durable_object(alarm)]
pub struct TableObject {
    env: Env,
    storage: durable::Storage,
    table: OnceCell<TableState>,
}

impl TableObject {
    /// A failure to open is not remembered.
    fn table(&self) -> Result<&TableState> {
        if let Some(table) = self.table.get() {
            return Ok(table);
        }
        let storage = Box::new(self.storage.clone());
        let table = TableState::open(isolate(&self.env)?, storage.clone(), storage)?;
        Ok(self.table.get_or_init(|| table))
    }
}

impl DurableObject for TableObject {
    fn new(state: State, env: Env) -> Self {
        Self { env, storage: durable::storage(&state), table: OnceCell::new() }
    }

    async fn fetch(&self, mut request: Request) -> worker::Result<Response> {
        let message = request.bytes().await?;
        durable::answer(self.table().and_then(|table| table.handle(&message)))
    }

    /// Never fails: the platform would soon give the alarm up, and nothing else starts a queued run.
    async fn alarm(&self) -> worker::Result<Response> {
        match self.table() {
            Ok(table) => table.on_alarm().await,
            Err(error) => self.storage.postpone_alarm(&error),
        }
        Response::empty()
    }
}
