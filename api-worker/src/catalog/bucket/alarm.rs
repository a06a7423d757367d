//! The bucket's one alarm. What it has to do follows from SQL alone, so it can be killed at any point.

use edge_tables_shared::{Error, Result};
use serde_json::json;

use super::BucketState;
use crate::ports::{MINUTE_MS, SECOND_MS};

/// Well inside the platform's 15 minutes. Jobs that fall due meanwhile wait for it.
const LONGEST_MS: i64 = 2 * MINUTE_MS;

const RETRY_MS: i64 = 10 * SECOND_MS;

impl BucketState {
    /// Brings the alarm forward if there is work before it.
    pub(super) fn arm(&self) -> Result<()> {
        let now = self.services.clock.now();
        let closing = self.unreported_closing()?.map(|_| now + SECOND_MS);
        let by_maintenance_clock = self.next_reclaim()?.into_iter().chain(self.next_job()?);
        let due = by_maintenance_clock
            .map(|due| due - self.services.settings.maintenance_offset_ms)
            .chain(closing)
            .min();
        if let Some(due) = due {
            self.set_alarm_by(due.max(now));
        }
        Ok(())
    }

    fn set_alarm_by(&self, due: i64) {
        if self.armed_for.get().is_none_or(|armed| due < armed) {
            self.armed_for.set(Some(due));
            self.alarm.set(due);
        }
    }

    /// Never fails: the platform gives an alarm up after a few failures, and this must go on.
    pub(crate) async fn on_alarm(&self) {
        let work = async {
            let told = self.tell_account_if_closed().await;
            told.and(self.start_due_jobs().await).and(self.reclaim().await)
        };
        let clock = &self.services.clock;
        let outcome = clock.until(clock.now() + LONGEST_MS, work).await;
        let outcome = outcome.unwrap_or_else(|| Err(Error::internal("Storage is too slow.")));
        self.armed_for.set(None);
        if let Err(error) = outcome.and_then(|()| self.arm()) {
            self.services.log.write(&json!({"event": "alarm-failed", "message": error.message}));
            self.set_alarm_by(self.services.clock.now() + RETRY_MS);
        }
    }
}
