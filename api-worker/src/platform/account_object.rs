//! The Durable Object class behind the `ACCOUNT` binding.

#![allow(missing_docs, unreachable_pub, reason = "the macro exports the class to JavaScript")]

use worker::{DurableObject, Env, Request, Response, State, durable_object};

use super::{durable, services};
use crate::catalog::AccountState;

#[durable_object(fetch)]
pub struct AccountObject {
    account: edge_tables_shared::Result<AccountState>,
}

impl DurableObject for AccountObject {
    fn new(state: State, env: Env) -> Self {
        Self {
            account: services(&env).and_then(|services| {
                AccountState::open(services, Box::new(durable::storage(&state)))
            }),
        }
    }

    async fn fetch(&self, mut request: Request) -> worker::Result<Response> {
        let message = request.bytes().await?;
        durable::answer(
            async { self.account.as_ref().map_err(Clone::clone)?.handle(&message).await }.await,
        )
    }
}
