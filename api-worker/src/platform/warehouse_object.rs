//! The Durable Object class behind the `WAREHOUSES` binding.

#![allow(missing_docs, unreachable_pub, reason = "the macro exports the class to JavaScript")]

use std::rc::Rc;

use worker::{
    DurableObject, Env, Request, Response, State, durable_object, wasm_bindgen_futures::spawn_local,
};

use super::{durable, services};
use crate::catalog::WarehouseState;

#[durable_object(fetch)]
pub struct WarehouseObject {
    warehouse: edge_tables_shared::Result<Rc<WarehouseState>>,
}

impl DurableObject for WarehouseObject {
    fn new(state: State, env: Env) -> Self {
        let open = |services| WarehouseState::open(services, Box::new(durable::storage(&state)));
        Self { warehouse: services(&env).map(open) }
    }

    async fn fetch(&self, mut request: Request) -> worker::Result<Response> {
        let message = request.bytes().await?;
        let outcome = async {
            let warehouse = self.warehouse.as_ref().map_err(Clone::clone)?;
            let answer = warehouse.handle(&message).await;
            if let Some(work) = warehouse.loose_ends() {
                spawn_local(work);
            }
            answer
        };
        durable::answer(outcome.await)
    }
}
