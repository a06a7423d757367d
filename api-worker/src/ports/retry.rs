//! Trying again after failures that pass.

use edge_tables_shared::{Error, ErrorKind, Result};
use uuid::Uuid;

use super::Clock;

/// Each is stretched by up to half, so that callers who failed together do not return together.
/// Together they outlast R2's limit of one write a second to a key.
const WAITS_MS: [u32; 5] = [20, 100, 300, 700, 1000];

/// The waits between the tries at one piece of work.
pub(crate) struct Backoff<'a> {
    clock: &'a dyn Clock,
    failures: usize,
}

impl<'a> Backoff<'a> {
    pub(crate) fn new(clock: &'a dyn Clock) -> Self {
        Self { clock, failures: 0 }
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failures > 0
    }

    /// Waits for the next try, or gives `failure` back if there is to be none.
    pub(crate) async fn after(&mut self, failure: Error) -> Result<()> {
        let wait = WAITS_MS.get(self.failures).ok_or(failure)?;
        self.failures += 1;
        self.clock.sleep(wait + Uuid::new_v4().as_fields().0 % (wait / 2)).await;
        Ok(())
    }
}

/// Repeats a write that nothing below could repeat, such as one whose body is a stream.
pub(crate) async fn until_uninterrupted<T>(
    clock: &dyn Clock,
    mut write: impl AsyncFnMut() -> Result<T>,
) -> Result<T> {
    let mut backoff = Backoff::new(clock);
    loop {
        match write().await {
            Err(error) if error.kind == ErrorKind::Interrupted => backoff.after(error).await?,
            outcome => return outcome,
        }
    }
}
