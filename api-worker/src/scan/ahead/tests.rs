//! Whatever is expected, a read gives what a call of its own would, within the bounds.

use std::cell::Cell;

use edge_tables_shared::{Error, ErrorKind};
use futures::executor::block_on;
use proptest::prelude::*;

use super::*;
use crate::testing::{pause, seeded};

const FILE_BYTES: u64 = 300_000;
const CONNECTIONS: usize = 5;

/// What a call gives. The file `broken` cannot be read, and `long` has no end.
fn stored(location: &str, extent: &Extent) -> Result<Bytes> {
    let range = match extent {
        _ if location == "broken" => return Err(Error::internal("It failed.")),
        Extent::Range(range) if range.end <= FILE_BYTES || location == "long" => range.clone(),
        Extent::Range(_) => return Err(Error::invalid("It is too short.")),
        Extent::Whole(most) if *most >= FILE_BYTES => 0..FILE_BYTES,
        Extent::Whole(_) => return Err(ErrorKind::TooLarge.because("It is too large.")),
    };
    let mut bytes = vec![location.as_bytes()[0]; usize::try_from(range.end - range.start).unwrap()];
    for mark in (range.start.next_multiple_of(997)..range.end).step_by(997) {
        bytes[usize::try_from(mark - range.start).unwrap()] = mark.to_le_bytes()[0];
    }
    Ok(bytes.into())
}

#[derive(Default)]
struct Calls {
    made: RefCell<Vec<Extent>>,
    open: Cell<usize>,
    most_open: Cell<usize>,
}

fn storage() -> (ReadAhead, Rc<Calls>) {
    let calls = Rc::<Calls>::default();
    let counted = calls.clone();
    let fetch: Fetch = Box::new(move |location, extent| {
        let (calls, answer) = (counted.clone(), stored(location, extent));
        calls.made.borrow_mut().push(extent.clone());
        calls.open.set(calls.open.get() + 1);
        calls.most_open.set(calls.most_open.get().max(calls.open.get()));
        Box::pin(async move {
            let delay = 1 + calls.made.borrow().len() * 7 % 5;
            for _ in 0..delay {
                pause().await;
            }
            calls.open.set(calls.open.get() - 1);
            answer
        })
    });
    (ReadAhead::new(fetch, CONNECTIONS), calls)
}

fn ranges(count: u64, every: u64, length: u64) -> impl Iterator<Item = Extent> + Clone {
    (0..count).map(move |at| Extent::Range(at * every..at * every + length))
}

fn read_in_order(extents: impl Iterator<Item = Extent> + Clone) -> Rc<Calls> {
    let (ahead, calls) = storage();
    let _plan = ahead.expect(extents.clone().map(|extent| ("long", extent)));
    for extent in extents {
        assert_eq!(block_on(ahead.read("long", extent.clone())), stored("long", &extent));
    }
    calls
}

#[test]
fn neighbours_are_joined_and_the_rest_overlap() {
    assert_eq!(read_in_order(ranges(300, 10_000, 9000)).made.borrow().len(), 3);
    let apart = read_in_order(ranges(30, GAP_BYTES + 11, 10));
    assert_eq!((apart.made.borrow().len(), apart.most_open.get()), (30, CONNECTIONS));
}

#[test]
fn all_plans_together_fetch_no_more_than_the_budget() {
    let (ahead, calls) = storage();
    let plan = || ahead.expect(ranges(9, 3 << 20, 3 << 20).map(|extent| ("long", extent)));
    let wait = || {
        block_on(ahead.during(Box::pin(async {
            for _ in 0..99 {
                pause().await;
            }
        })));
    };
    let first = plan();
    wait();
    let _second = plan();
    wait();
    assert_eq!(calls.made.borrow().len(), 2);
    drop(first);
    wait();
    assert_eq!(calls.made.borrow().len(), 4);
}

fn reads() -> impl Strategy<Value = Vec<(&'static str, Extent)>> {
    let range = (0..32_u64, 1..20_000_u64)
        .prop_map(|(at, length)| Extent::Range(at * 10_000..at * 10_000 + length));
    let extent = prop_oneof![9 => range, 1 => (1..2 * FILE_BYTES).prop_map(Extent::Whole)];
    let location = prop::sample::select(&["a", "a", "a", "z", "broken"][..]);
    prop::collection::vec((location, extent), 0..40)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn no_plan_changes_an_answer(outer in reads(), inner in reads(), others in reads(), skip in 2_usize..9) {
        let (ahead, calls) = storage();
        let _plans = [&outer, &inner].map(|plan| ahead.expect(plan.iter().cloned()));
        let asked = inner.into_iter().zip(others).flat_map(<[_; 2]>::from).chain(outer);
        for (at, (location, mut extent)) in asked.enumerate() {
            if let Extent::Whole(most) = &mut extent {
                *most = 2 * FILE_BYTES;
            }
            if at % skip > 0 {
                prop_assert_eq!(block_on(ahead.read(location, extent.clone())), stored(location, &extent));
            }
        }
        prop_assert!(calls.most_open.get() <= CONNECTIONS);
    }
}
