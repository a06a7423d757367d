//! Time limits for work that waits on storage, whose calls have none.

use std::{future::poll_fn, pin::pin, task::Poll};

use super::Clock;

const TICK_MS: u32 = 1000;

impl dyn Clock {
    /// Runs `work`, and drops it once `goes_on` says no. That is asked, with the time, whenever the
    /// work waits, and then every second.
    pub(crate) async fn watch<T>(
        &self,
        work: impl Future<Output = T>,
        mut goes_on: impl FnMut(i64) -> bool,
    ) -> Option<T> {
        let mut work = Box::pin(work);
        let mut ticks = pin!(async {
            loop {
                self.sleep(TICK_MS).await;
            }
        });
        poll_fn(|context| match work.as_mut().poll(context) {
            Poll::Ready(outcome) => Poll::Ready(Some(outcome)),
            Poll::Pending if goes_on(self.now()) => ticks.as_mut().poll(context),
            Poll::Pending => Poll::Ready(None),
        })
        .await
    }

    /// Runs `work`, and drops it if it is still waiting at `deadline`.
    pub(crate) fn until<T>(
        &self,
        deadline: i64,
        work: impl Future<Output = T>,
    ) -> impl Future<Output = Option<T>> {
        self.watch(work, move |now| now < deadline)
    }
}
