//! Objects and requests can share an isolate, and its 128 MB, so they take turns at reading data files.

use std::cell::Cell;

use crate::ports::{Clock, SECOND_MS};

/// The runtime ends an abandoned request, or resets an object, without letting it give its turn
/// back. So a turn lapses this long after its holder last ran.
const LEASE_MS: i64 = 10 * SECOND_MS;

/// Whose turn it is.
#[derive(Default)]
pub(super) struct Lease {
    holder: Cell<u64>,
    until: Cell<i64>,
}

/// The right to use most of the isolate's memory.
pub(crate) struct Reservation<'a> {
    lease: &'a Lease,
    clock: &'a (dyn Clock + 'static),
    number: u64,
}

impl Lease {
    pub(super) fn take<'a>(&'a self, clock: &'a (dyn Clock + 'static)) -> Option<Reservation<'a>> {
        let now = clock.now();
        (self.until.get() <= now).then(|| {
            self.holder.set(self.holder.get() + 1);
            self.until.set(now + LEASE_MS);
            Reservation { lease: self, clock, number: self.holder.get() }
        })
    }
}

impl Reservation<'_> {
    fn keep_until(&self, time: i64) {
        if self.lease.holder.get() == self.number {
            self.lease.until.set(time);
        }
    }

    /// Keeps the turn while `work` runs, and drops the work if it is still waiting at `deadline`.
    pub(crate) fn hold<T>(
        &self,
        deadline: i64,
        work: impl Future<Output = T>,
    ) -> impl Future<Output = Option<T>> {
        self.clock.watch(work, move |now| {
            self.keep_until(now + LEASE_MS);
            now < deadline
        })
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.keep_until(0);
    }
}

#[cfg(test)]
mod tests {
    use std::{future::pending, pin::pin, task::Poll};

    use futures::{executor::block_on, poll};

    use super::*;
    use crate::{ports::MINUTE_MS, testing::World};

    #[test]
    fn a_turn_lasts_while_its_work_runs_and_lapses_soon_after() {
        block_on(async {
            let world = World::new(&[]);
            let isolate = world.isolate();
            let first = isolate.reserve_memory().unwrap();
            {
                let mut work = pin!(first.hold(i64::MAX, pending::<()>()));
                for _ in 0..100 {
                    assert!(poll!(&mut work).is_pending());
                    world.advance(LEASE_MS - 1).await;
                    assert!(isolate.reserve_memory().is_none());
                }
            }
            world.advance(1).await;
            let second = isolate.reserve_memory().unwrap();
            drop(first);
            assert!(isolate.reserve_memory().is_none());
            drop(second);
            assert!(isolate.reserve_memory().is_some());
        });
    }

    #[test]
    fn work_that_never_ends_is_dropped_at_its_deadline() {
        block_on(async {
            let world = World::new(&[]);
            let isolate = world.isolate();
            let turn = isolate.reserve_memory().unwrap();
            let mut work = pin!(turn.hold(world.services.clock.now() + MINUTE_MS, pending::<()>()));
            world.advance(MINUTE_MS - 1).await;
            assert!(poll!(&mut work).is_pending());
            world.advance(1).await;
            assert_eq!(poll!(&mut work), Poll::Ready(None));
        });
    }
}
