//! First-come, first-served locks within one object.

use std::{
    cell::RefCell,
    collections::{BTreeSet, HashMap},
    sync::{Arc, Weak},
};

use tokio::sync::{Mutex, OwnedMutexGuard};
use uuid::Uuid;

#[derive(Default)]
pub(super) struct Locks(RefCell<HashMap<Uuid, Weak<Mutex<()>>>>);

/// Holds some locks until it is dropped.
pub(super) struct Held {
    _guards: Vec<OwnedMutexGuard<()>>,
}

impl Locks {
    /// Takes the locks in the order of their ids, so that two holders cannot wait for each other.
    pub(super) async fn hold(&self, ids: impl IntoIterator<Item = Uuid>) -> Held {
        let mut guards = Vec::new();
        for id in ids.into_iter().collect::<BTreeSet<_>>() {
            guards.push(self.lock_for(id).lock_owned().await);
        }
        Held { _guards: guards }
    }

    fn lock_for(&self, id: Uuid) -> Arc<Mutex<()>> {
        let mut locks = self.0.borrow_mut();
        locks.get(&id).and_then(Weak::upgrade).unwrap_or_else(|| {
            locks.retain(|_, lock| lock.strong_count() > 0);
            let lock = Arc::new(Mutex::new(()));
            locks.insert(id, Arc::downgrade(&lock));
            lock
        })
    }
}
