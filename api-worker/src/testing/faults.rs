//! Failures of calls that cross the network.

use std::{cell::Cell, task::Poll};

use edge_tables_shared::{ErrorKind, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The call does not arrive.
    Dropped,
    /// The call takes effect, and its reply is lost.
    LostReply,
}

#[derive(Default)]
pub(crate) struct Faults {
    planned: Cell<Option<(usize, Fault)>>,
    are_passing: Cell<bool>,
}

impl Faults {
    /// From now on, faults are of the kind that is worth another try.
    pub(crate) fn let_pass(&self) {
        self.are_passing.set(true);
    }

    /// Makes one call fail, after `calls` more have succeeded.
    pub(crate) fn plan(&self, calls: usize, fault: Fault) {
        self.planned.set(Some((calls, fault)));
    }

    /// Calls the plan off, and tells whether its fault had already happened.
    pub(crate) fn clear(&self) -> bool {
        self.planned.take().is_none()
    }

    /// Sets the plan aside, for calls that are no part of the test.
    pub(crate) fn suspend(&self) -> Option<(usize, Fault)> {
        self.planned.take()
    }

    pub(crate) fn resume(&self, plan: Option<(usize, Fault)>) {
        self.planned.set(plan);
    }

    /// Makes a call. Other tasks run before and after it, as they would around real I/O.
    pub(super) async fn call<T>(&self, effect: impl Future<Output = Result<T>>) -> Result<T> {
        let fault = match self.planned.take() {
            Some((0, fault)) => Some(fault),
            later => {
                self.planned.set(later.map(|(calls, fault)| (calls - 1, fault)));
                None
            }
        };
        pause().await;
        let outcome = if fault == Some(Fault::Dropped) { None } else { Some(effect.await) };
        pause().await;
        let kind =
            if self.are_passing.get() { ErrorKind::Interrupted } else { ErrorKind::Internal };
        outcome
            .filter(|_| fault.is_none())
            .unwrap_or_else(|| Err(kind.because("An injected fault.")))
    }
}

/// Lets the other tasks run once.
pub(crate) async fn pause() {
    let mut paused = false;
    std::future::poll_fn(|context| {
        context.waker().wake_by_ref();
        if std::mem::replace(&mut paused, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}
