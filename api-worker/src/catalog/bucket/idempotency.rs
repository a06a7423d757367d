//! A request that is sent again gets its first outcome and has no second effect. It is known by the
//! client's `Idempotency-Key`, or else by the id that the Worker gave its call.

use edge_tables_shared::{Error, ErrorKind, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::{Call, access::rights::Grant};
use crate::{
    catalog::Caller,
    ports::{HOUR_MS, Json, params},
};

/// How long clients are told that they may reuse a key. Outcomes are kept for twice that.
pub(crate) const IDEMPOTENCY_LIFETIME: &str = "PT30M";
const KEPT_MS: i64 = HOUR_MS;

#[derive(Clone)]
pub(super) struct Attempt {
    key: Uuid,
    /// Empty for the Worker's own key, which no other request can have.
    fingerprint: String,
}

impl Attempt {
    pub(super) fn new(key: Uuid, caller: &Caller, operation: &str, arguments: &RawValue) -> Self {
        let request = Sha256::new()
            .chain_update(format!("{}\n{operation}\n", caller.id))
            .chain_update(arguments.get());
        Self { key, fingerprint: hex::encode(request.finalize()) }
    }

    pub(super) fn of_call(key: Uuid) -> Self {
        Self { key, fingerprint: String::new() }
    }

    pub(super) fn has_clients_key(&self) -> bool {
        !self.fingerprint.is_empty()
    }

    /// Stores the outcome. A success is stored in the transaction that makes the change.
    pub(super) fn record<T: Serialize>(
        &self,
        call: &Call,
        outcome: Result<&T, &Error>,
    ) -> Result<()> {
        call.db().run("DELETE FROM outcomes WHERE at < ?", params![call.now() - KEPT_MS])?;
        call.db().run(
            "INSERT INTO outcomes (key, fingerprint, at, outcome, grants) VALUES (?, ?, ?, ?, ?)",
            params![
                self.key,
                self.fingerprint,
                call.now(),
                Json(outcome),
                Json(&*call.grants.borrow())
            ],
        )
    }
}

#[derive(Deserialize)]
struct Stored {
    fingerprint: String,
    outcome: Json<Result<Box<RawValue>>>,
    grants: Json<Vec<Grant>>,
}

/// Runs `operation` unless its key already has an outcome, which takes the same rights to see again.
pub(super) async fn at_most_once(
    call: &Call,
    is_repeat: bool,
    operation: impl Future<Output = Result<Box<RawValue>>>,
) -> Result<Box<RawValue>> {
    let Some(attempt) = &call.attempt else { return operation.await };
    let _first_in_line = call.state.attempts.hold([attempt.key]).await;
    let query = "SELECT fingerprint, outcome, grants FROM outcomes WHERE key = ?";
    // A first try that comes after its repeat fails in the end, on the key of the stored outcome.
    if (is_repeat || attempt.has_clients_key())
        && let Some(stored) = call.db().first::<Stored>(query, params![attempt.key])?
    {
        ensure!(
            stored.fingerprint == attempt.fingerprint,
            "The Idempotency-Key {} was already used for a different request.",
            attempt.key
        );
        stored.grants.0.iter().try_for_each(|grant| grant.renew(call))?;
        return stored.outcome.0;
    }
    let outcome = operation.await;
    if let Err(refusal) = &outcome
        && attempt.has_clients_key()
        && refusal.is_refusal()
        && refusal.kind != ErrorKind::Forbidden
    {
        attempt.record::<()>(call, Err(refusal))?;
    }
    outcome
}
