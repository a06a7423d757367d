//! Counting the calls that a piece of work makes.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

use super::Clock;

/// Calls, with each try counted, and the time during which at least one was awaited.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub(crate) calls: u64,
    pub(crate) ms: i64,
}

#[derive(Default)]
pub(crate) struct Gauge {
    usage: Cell<Usage>,
    /// The time up to which waiting has been counted.
    counted_until: Cell<i64>,
}

impl Gauge {
    pub(crate) fn usage(&self) -> Usage {
        self.usage.get()
    }

    /// Adds what an object used on this work's behalf.
    pub(crate) fn add(&self, more: Usage) {
        let Usage { calls, ms } = self.usage.get();
        self.usage.set(Usage { calls: calls + more.calls, ms: ms + more.ms });
    }

    pub(crate) async fn measure<T>(&self, clock: &dyn Clock, call: impl Future<Output = T>) -> T {
        let start = clock.now();
        self.add(Usage { calls: 1, ms: 0 });
        let outcome = call.await;
        let end = clock.now();
        self.add(Usage { calls: 0, ms: end - start.max(self.counted_until.replace(end)) });
        outcome
    }
}

#[derive(Default)]
pub(crate) struct Meter {
    pub(crate) r2: Gauge,
    pub(crate) objects: Gauge,
}
