//! The Durable Object class behind the `BUCKETS` binding.

#![allow(missing_docs, unreachable_pub, reason = "the macro exports the class to JavaScript")]

use std::rc::Rc;

use worker::{DurableObject, Env, Request, Response, State, durable_object};

use super::{durable, isolate};
use crate::catalog::BucketState;

#[durable_object(alarm)]
pub struct BucketObject {
    bucket: edge_tables_shared::Result<Rc<BucketState>>,
    storage: durable::Storage,
}

impl DurableObject for BucketObject {
    fn new(state: State, env: Env) -> Self {
        let storage = Box::new(durable::storage(&state));
        let open = |isolate| BucketState::open(isolate, storage.clone(), storage);
        Self { bucket: isolate(&env).and_then(open), storage: durable::storage(&state) }
    }

    async fn fetch(&self, mut request: Request) -> worker::Result<Response> {
        let message = request.bytes().await?;
        durable::answer(
            async { self.bucket.as_ref().map_err(Clone::clone)?.handle(&message).await }.await,
        )
    }

    async fn alarm(&self) -> worker::Result<Response> {
        match &self.bucket {
            Ok(bucket) => bucket.on_alarm().await,
            Err(error) => self.storage.postpone_alarm(error),
        }
        Response::empty()
    }
}
