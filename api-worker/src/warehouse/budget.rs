//! How much JSON an isolate's requests may work on at once. Parsed and written again, it takes
//! several times its size.

use std::{cell::RefCell, collections::HashMap, rc::Rc};

use edge_tables_shared::{Result, refuse};
use uuid::Uuid;

use crate::ports::{Clock, SECOND_MS};

/// One request may have more, if it is alone.
const BUDGET_BYTES: usize = 6 << 20;

/// Less than this is not counted.
const SMALL_BYTES: usize = 128 << 10;

/// A request that the runtime ends does not give its share back.
const LAPSE_MS: i64 = 30 * SECOND_MS;

/// Requests cannot wake each other, so one that waits looks again and again.
const LOOK_MS: u32 = 20;
const LOOKS: u32 = 1000;

#[derive(Default)]
pub(crate) struct Budget(RefCell<HashMap<Uuid, Claim>>);

struct Claim {
    bytes: usize,
    /// When it began to wait, if it still does.
    waits_since: Option<i64>,
    until: i64,
}

/// One request's share, which it has until this is dropped.
pub(crate) struct Share {
    budget: Rc<Budget>,
    clock: Rc<dyn Clock>,
    id: Uuid,
}

impl Budget {
    /// An empty share.
    pub(crate) fn share(self: &Rc<Self>, clock: &Rc<dyn Clock>) -> Share {
        Share { budget: self.clone(), clock: clock.clone(), id: Uuid::new_v4() }
    }
}

impl Share {
    /// Waits until there is room for more. Whoever has waited longest goes first, but for those
    /// that have a share already, since others wait for them.
    pub(crate) async fn grow(&self, bytes: usize) -> Result<()> {
        if bytes < SMALL_BYTES {
            return Ok(());
        }
        let since = self.clock.now();
        for _ in 0..LOOKS {
            if self.try_to_grow(bytes, since) {
                return Ok(());
            }
            self.clock.sleep(LOOK_MS).await;
        }
        refuse!(Busy, "The service is busy with other tables' large metadata. Try again.")
    }

    fn try_to_grow(&self, bytes: usize, since: i64) -> bool {
        let (mut claims, now) = (self.budget.0.borrow_mut(), self.clock.now());
        let own = claims.remove(&self.id).map_or(0, |claim| claim.bytes);
        claims.retain(|_, claim| claim.until > now);
        let others: usize = claims.values().map(|claim| claim.bytes).sum();
        let is_next = own > 0
            || claims.values().all(|claim| claim.waits_since.is_none_or(|other| other >= since));
        // Those that wait with a share would otherwise wait for each other.
        let is_alone =
            claims.values().all(|claim| claim.waits_since.is_some()) && (own > 0 || others == 0);
        let fits = is_next && (is_alone || others + own + bytes <= BUDGET_BYTES);
        let claim = match (fits, own) {
            (true, _) => Claim { bytes: own + bytes, waits_since: None, until: now + LAPSE_MS },
            (false, 0) => Claim { bytes: 0, waits_since: Some(since), until: now + SECOND_MS },
            (false, _) => Claim { bytes: own, waits_since: Some(since), until: now + LAPSE_MS },
        };
        claims.insert(self.id, claim);
        fits
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.budget.0.borrow_mut().remove(&self.id);
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use edge_tables_shared::ErrorKind;
    use futures::{executor::block_on, future::join_all};

    use super::*;
    use crate::testing::{World, pause};

    /// The most bytes that requests had at once, each growing by its sizes in turn.
    fn peak(requests: &[&[usize]]) -> usize {
        let (world, budget) = (World::new(&[]), Rc::<Budget>::default());
        let (held, most) = (Cell::new(0), Cell::new(0));
        block_on(join_all(requests.iter().map(async |sizes| {
            let share = budget.share(&world.services.clock);
            for size in *sizes {
                share.grow(size << 20).await.unwrap();
                held.update(|held| held + size);
                most.update(|most| most.max(held.get()));
                pause().await;
            }
            held.update(|held| held - sizes.iter().sum::<usize>());
        })));
        most.get()
    }

    #[test]
    fn requests_take_turns_and_none_waits_for_ever() {
        assert_eq!(peak(&[&[2][..]; 16]), 6);
        assert_eq!(peak(&[&[12], &[1], &[12], &[5]]), 12);
        assert_eq!(peak(&[&[3, 12], &[3, 12]]), 18);
    }

    #[test]
    fn a_share_that_is_never_given_back_lapses() {
        block_on(async {
            let (world, budget) = (World::new(&[]), Rc::<Budget>::default());
            let [lost, next] = [(); 2].map(|()| budget.share(&world.services.clock));
            lost.grow(BUDGET_BYTES).await.unwrap();
            next.grow(SMALL_BYTES - 1).await.unwrap();
            assert_eq!(next.grow(SMALL_BYTES).await.unwrap_err().kind, ErrorKind::Busy);
            world.advance(LAPSE_MS).await;
            next.grow(BUDGET_BYTES).await.unwrap();
        });
    }
}
