//! Commits that queue for one table share one metadata file, since writing it takes most of their
//! time.
//!
//! The commit that holds the lock takes along those that apply on top of it. It refuses none: any
//! other waits for its own turn, and is then checked against what has really been committed.

use std::{
    cell::RefCell,
    rc::{Rc, Weak},
};

use edge_tables_shared::{Error, Result, refuse};

use super::{
    publish::{Draft, Published},
    table::{CommitTable, lock_tables},
};
use crate::{
    catalog::{
        Caller,
        bucket::{Call, Class, Entry, idempotency::Attempt},
        rpc::Operation,
    },
    metadata::TableMetadata,
};

/// Each commit that is taken along is tried on a copy, which larger metadata has no room for.
const MAX_SHARED_BYTES: usize = 2 << 20;

/// More would wait for longer than their clients do.
const MAX_QUEUED: usize = 256;

/// The commits that have arrived and not yet replied, oldest first.
#[derive(Default)]
pub(in crate::catalog::bucket) struct Queue(RefCell<Vec<Weak<Queued>>>);

struct Queued {
    commit: CommitTable,
    caller: Caller,
    attempt: Option<Attempt>,
    fate: RefCell<Fate>,
}

enum Fate {
    Waiting,
    /// It waits, and is not to be taken along: it may be why a shared file was refused.
    Suspect,
    /// It is under way, or the commit that took it along has failed.
    Unknown,
    Landed(Box<Entry>),
}

impl Operation<Call> for CommitTable {
    type Reply = Published;

    async fn run(self, call: &Call) -> Result<Published> {
        let queued = call.enqueue(self)?;
        let commit = &queued.commit;
        let (mut found, _held) = lock_tables(call, std::slice::from_ref(commit)).await?;
        if let Some(published) = call.leave_queue(&queued)? {
            return Ok(published);
        }
        let found = found.pop().flatten();
        let attempt = async {
            match (commit.draft(call, found.clone()).await?, &found) {
                (Some(drafted), Some(entry)) if !commit.creates() => {
                    call.publish_shared(entry, drafted).await
                }
                (Some((draft, _)), _) => call.publish_one(draft).await,
                (None, _) => call.commit(|| Class::Table.pick(found.clone()).map(Published::from)),
            }
        };
        match attempt.await {
            Err(error) if error.is_refusal() => {
                let entry = commit.landed_in(call, found.as_ref())?.ok_or(error)?;
                call.commit(|| Ok(Published::from(entry.clone())))
            }
            outcome => outcome,
        }
    }
}

impl Call {
    fn enqueue(&self, commit: CommitTable) -> Result<Rc<Queued>> {
        let queued = Rc::new(Queued {
            commit,
            caller: self.caller.clone(),
            attempt: self.attempt.clone(),
            fate: RefCell::new(Fate::Waiting),
        });
        let mut queue = self.state.queue.0.borrow_mut();
        queue.retain(|other| other.strong_count() > 0);
        let others = queue.iter().filter_map(Weak::upgrade);
        if others.filter(|other| other.commit.at == queued.commit.at).count() >= MAX_QUEUED {
            refuse!(Busy, "The table has {MAX_QUEUED} commits under way. Try again.");
        }
        queue.push(Rc::downgrade(&queued));
        Ok(queued)
    }

    /// For a commit that has got the lock: its outcome, if another has taken it along meanwhile.
    fn leave_queue(&self, queued: &Queued) -> Result<Option<Published>> {
        match queued.fate.replace(Fate::Unknown) {
            Fate::Waiting | Fate::Suspect => Ok(None),
            Fate::Unknown => {
                Err(Error::internal("A metadata write that this commit shared failed."))
            }
            Fate::Landed(entry) => {
                // The other commit had the same caller, and so checked the same rights.
                self.checked.set(true);
                Ok(Some(self.with_cached_metadata(*entry)))
            }
        }
    }

    /// Publishes the draft of a commit to `entry`, whose content is `table`, with what can join it.
    async fn publish_shared(
        &self,
        entry: &Entry,
        (mut draft, mut table): (Draft, TableMetadata),
    ) -> Result<Published> {
        let mut alone = None;
        let mut joined: Vec<_> =
            self.state.queue.0.borrow().iter().filter_map(Weak::upgrade).collect();
        joined.retain(|other| {
            let commit = &other.commit;
            let may_join = matches!(*other.fate.borrow(), Fate::Waiting)
                && (&other.caller, &commit.at) == (&self.caller, &entry.identifier)
                && draft.size() <= MAX_SHARED_BYTES
                && !commit.updates.is_empty()
                && commit.check(&table).is_ok();
            let Some(Ok(mut next)) = may_join.then(|| commit.apply(self, entry, table.clone()))
            else {
                return false;
            };
            alone.get_or_insert_with(|| draft.clone());
            next.0.obsolete.append(&mut draft.obsolete);
            next.0.landings.append(&mut draft.landings);
            (draft, table) = next;
            other.fate.replace(Fate::Unknown);
            true
        });
        drop(table);

        let record = |published: &Published| {
            let mut attempts = joined.iter().filter_map(|other| other.attempt.as_ref());
            attempts.try_for_each(|attempt| attempt.record(self, Ok(published)))
        };
        let outcome = self.publish_and(draft, record).await;
        for other in &joined {
            other.fate.replace(match &outcome {
                Ok(published) => Fate::Landed(Box::new(published.entry.clone())),
                Err(error) if !error.leaves_doubt() => Fate::Suspect,
                Err(_) => Fate::Unknown,
            });
        }
        match (outcome, alone) {
            (Err(error), Some(alone)) if error.is_refusal() => self.publish_one(alone).await,
            (outcome, _) => outcome,
        }
    }
}
