//! Overlaps reads. A reader says what it will ask for, and then asks for one thing at a time, while
//! what follows is fetched within bounds on connections and memory.
//!
//! Every call is driven from here, by whichever read is waiting. So none can hold a connection that
//! another waits for while nothing polls it.

use std::{
    cell::{OnceCell, RefCell},
    collections::VecDeque,
    future::poll_fn,
    rc::{Rc, Weak},
    task::{Context, Poll},
};

use bytes::Bytes;
use edge_tables_shared::Result;
use futures::{StreamExt, future::LocalBoxFuture, stream::FuturesUnordered};
use table_files::Expected;

use crate::ports::ByteRange;

/// What has been fetched, or is being fetched, before it is asked for.
const AHEAD_BYTES: u64 = 8 << 20;

/// For each plan. It bounds what is wasted when a reader stops early.
const AHEAD_PARTS: usize = 16;

/// Neighbouring ranges are fetched in one call up to this size, and across gaps up to this.
const JOINED_BYTES: u64 = 1 << 20;
const GAP_BYTES: u64 = 64 << 10;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Extent {
    Range(ByteRange),
    /// A whole file, which is `TooLarge` if it has more bytes than this.
    Whole(u64),
}

impl Extent {
    pub(super) fn bytes(&self) -> u64 {
        match self {
            Self::Range(range) => range.end.saturating_sub(range.start),
            Self::Whole(most) => *most,
        }
    }

    fn covers(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Range(own), Self::Range(other)) => {
                own.start <= other.start && other.end <= own.end
            }
            (Self::Whole(_), Self::Whole(_)) => true,
            _ => false,
        }
    }

    /// Takes `next` in, if it follows closely.
    fn join(&mut self, next: &Self) -> bool {
        let (Self::Range(own), Self::Range(next)) = (self, next) else { return false };
        let is_close = next.start.checked_sub(own.end).is_some_and(|gap| gap <= GAP_BYTES)
            && next.end - own.start <= JOINED_BYTES;
        if is_close {
            own.end = next.end;
        }
        is_close
    }
}

/// Makes one call. For a range, it gives exactly those bytes.
pub(super) type Fetch = Box<dyn Fn(&str, &Extent) -> LocalBoxFuture<'static, Result<Bytes>>>;

struct Part {
    location: String,
    extent: Extent,
    /// There once its call has begun.
    answer: Option<Rc<OnceCell<Result<Bytes>>>>,
}

type Plan = RefCell<VecDeque<Part>>;

pub(super) struct ReadAhead {
    fetch: Fetch,
    connections: usize,
    /// The newest comes last, and is served first.
    plans: RefCell<Vec<Weak<Plan>>>,
    calls: RefCell<FuturesUnordered<LocalBoxFuture<'static, ()>>>,
}

impl ReadAhead {
    pub(super) fn new(fetch: Fetch, connections: usize) -> Self {
        Self { fetch, connections, plans: RefCell::default(), calls: RefCell::default() }
    }

    pub(super) fn expect<'l>(&self, reads: impl Iterator<Item = (&'l str, Extent)>) -> Expected {
        let mut parts = VecDeque::<Part>::new();
        for (location, extent) in reads.filter(|(_, extent)| extent.bytes() > 0) {
            let last = parts.back_mut().filter(|last| last.location == location);
            if !last.is_some_and(|last| last.extent.join(&extent)) {
                parts.push_back(Part { location: location.to_owned(), extent, answer: None });
            }
        }
        let (plan, mut plans) = (Rc::new(RefCell::new(parts)), self.plans.borrow_mut());
        plans.retain(|plan| plan.strong_count() > 0);
        plans.push(Rc::downgrade(&plan));
        Expected::new(plan)
    }

    fn newest_first(&self) -> Vec<Rc<Plan>> {
        self.plans.borrow().iter().rev().filter_map(Weak::upgrade).collect()
    }

    /// Tells whether its call has begun.
    fn begin(&self, part: &mut Part) -> bool {
        let calls = self.calls.borrow();
        if part.answer.is_none() && calls.len() < self.connections {
            let call = (self.fetch)(&part.location, &part.extent);
            let answer = Rc::clone(part.answer.insert(Rc::default()));
            calls.push(Box::pin(async move { _ = answer.set(call.await) }));
        }
        part.answer.is_some()
    }

    fn begin_expected(&self) {
        let plans = self.newest_first();
        let held = |plan: &Rc<Plan>| -> u64 {
            let parts = plan.borrow();
            let begun = parts.iter().take_while(|part| part.answer.is_some());
            begun.map(|part| part.extent.bytes()).fold(0, u64::saturating_add)
        };
        let mut room = plans.iter().map(held).fold(AHEAD_BYTES, u64::saturating_sub);
        for plan in plans {
            let mut parts = plan.borrow_mut();
            for part in parts.iter_mut().take(AHEAD_PARTS).filter(|part| part.answer.is_none()) {
                if part.extent.bytes() > room || !self.begin(part) {
                    break;
                }
                room -= part.extent.bytes();
            }
        }
    }

    /// Moves every call on, and begins new ones: first that of `wanted`.
    fn drive(&self, mut wanted: Option<&mut Part>, context: &mut Context<'_>) {
        loop {
            if let Some(part) = &mut wanted {
                self.begin(part);
            }
            self.begin_expected();
            if self.calls.borrow_mut().poll_next_unpin(context) != Poll::Ready(Some(())) {
                return;
            }
        }
    }

    /// Keeps the calls going while the reader waits for something else.
    pub(super) async fn during(&self, mut wait: LocalBoxFuture<'_, ()>) {
        poll_fn(|context| {
            self.drive(None, context);
            wait.as_mut().poll(context)
        })
        .await;
    }

    /// Takes the part that has these bytes from its plan, and drops those that the reader passed over.
    fn take(&self, location: &str, extent: &Extent) -> Option<(Rc<Plan>, Part)> {
        self.newest_first().into_iter().find_map(|plan| {
            let has_it = |part: &Part| part.extent.covers(extent) && part.location == location;
            let at = plan.borrow().iter().position(has_it)?;
            let part = plan.borrow_mut().drain(..=at).next_back()?;
            Some((plan, part))
        })
    }

    async fn arrival(&self, part: &mut Part) -> Result<Bytes> {
        poll_fn(|context| {
            self.drive(Some(part), context);
            let answer = part.answer.as_ref().and_then(|answer| answer.get());
            answer.cloned().map_or(Poll::Pending, Poll::Ready)
        })
        .await
    }

    /// One read at a time. A failure of storage is told only to a read that needs those bytes.
    pub(super) async fn read(&self, location: &str, extent: Extent) -> Result<Bytes> {
        if let Some((plan, mut part)) = self.take(location, &extent) {
            let answer = self.arrival(&mut part).await;
            match (&part.extent, &extent, answer) {
                (Extent::Range(held), Extent::Range(range), Ok(bytes)) if held != range => {
                    let [start, end] = [range.start, range.end]
                        .map(|at| usize::try_from(at - held.start).unwrap_or(usize::MAX));
                    if range.end < held.end {
                        plan.borrow_mut().push_front(part);
                    }
                    // A slice would keep its neighbours in memory, beyond anyone's budget.
                    return Ok(Bytes::copy_from_slice(&bytes[start..end]));
                }
                // The file is larger than expected, or what it lacks may be a neighbour's bytes.
                (held, _, Err(error)) if error.is_refusal() && *held != extent => {}
                (_, _, answer) => return answer,
            }
        }
        self.arrival(&mut Part { location: location.to_owned(), extent, answer: None }).await
    }
}

#[cfg(test)]
mod tests;
