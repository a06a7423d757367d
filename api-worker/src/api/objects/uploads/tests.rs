//! Uploads of every shape, with a fault at every call.

use bytes::Bytes;
use futures::{executor::block_on, future::join_all};

use super::*;
use crate::{
    api::objects::store::tests::table,
    ports::Condition,
    testing::{Fault, World},
};

const LARGE: usize = MIN_PART_BYTES;

const SHAPES: [&[usize]; 5] =
    [&[5], &[HELD_BYTES + 1], &[LARGE], &[LARGE, LARGE, 3], &[LARGE, 3, LARGE, 1]];

fn key() -> Key {
    "data/a".parse().unwrap()
}

fn content(number: usize, size: usize) -> Bytes {
    vec![u8::try_from(number).unwrap(); size].into()
}

fn whole(sizes: &[usize]) -> Vec<u8> {
    (1..).zip(sizes).map(|(number, size)| content(number, *size)).collect::<Vec<_>>().concat()
}

async fn uploaded(files: &Files, sizes: &[usize]) -> Uploading {
    let id = files.start_upload(key(), Attributes::new(), false).await.unwrap();
    let upload = files.uploading(key(), &id.to_string()).unwrap();
    for (number, size) in (1..).zip(sizes) {
        let payload = Body::from(content(number.into(), *size)).into();
        upload.put_part(number, payload).await.unwrap();
    }
    upload
}

async fn complete(upload: &Uploading, condition: &Condition) -> Result<String> {
    let all = |parts: &[Part]| {
        let parts = parts.iter().map(|part| (part.clone(), Vec::new())).collect();
        Ok(Choice { parts, of_whole: Vec::new() })
    };
    upload.complete(all, condition).await.map(|file| file.etag)
}

fn stored(world: &World) -> Option<Bytes> {
    let blobs = world.blobs.stored.borrow();
    blobs.iter().find(|(name, _)| name.starts_with("tables/")).map(|(_, (_, bytes))| bytes.clone())
}

/// Runs `case` with a fault at each call in turn, until there are no more calls.
fn sweep(case: &impl AsyncFn(&[usize], &Condition, usize, Fault) -> bool) {
    for sizes in SHAPES {
        for condition in [Condition::Always, Condition::Absent] {
            for fault in [Fault::Dropped, Fault::LostReply] {
                let cases = (0..100).take_while(|at| block_on(case(sizes, &condition, *at, fault)));
                assert!((3..100).contains(&cases.count()));
            }
        }
    }
}

async fn scene(sizes: &[usize]) -> (Rc<World>, Uploading) {
    let (world, files) = table(false).await;
    let upload = uploaded(&files, sizes).await;
    (world, upload)
}

#[test]
fn a_completion_that_fails_at_any_call_can_be_repeated() {
    sweep(&async |sizes, condition, calls, fault| {
        let (world, upload) = scene(sizes).await;
        world.faults.plan(calls, fault);
        let first = complete(&upload, condition).await;
        let happened = world.faults.clear();
        assert!(first.is_err() || stored(&world).unwrap() == whole(sizes));
        assert!(
            !first.as_ref().is_err_and(edge_tables_shared::Error::is_refusal),
            "{sizes:?} {calls} {first:?}"
        );
        complete(&upload, condition).await.unwrap();
        assert!(stored(&world).unwrap() == whole(sizes), "{sizes:?} {calls} {fault:?}");
        happened
    });
}

#[test]
fn an_abort_after_a_failed_completion_leaves_the_whole_file_or_none() {
    sweep(&async |sizes, condition, calls, fault| {
        let (world, upload) = scene(sizes).await;
        world.faults.plan(calls, fault);
        let first = complete(&upload, condition).await;
        let happened = world.faults.clear();
        _ = upload.abort().await;
        let (file, again) = (stored(&world), complete(&upload, condition).await);
        assert!(file.as_ref().is_none_or(|file| *file == whole(sizes)), "{sizes:?} {calls}");
        assert!(file.is_some() || first.is_err());
        assert_eq!(again.is_ok(), file.is_some());
        happened
    });
}

#[test]
fn completions_side_by_side_all_give_the_file() {
    for sizes in SHAPES {
        for head_start in [0, 3, 7, 12, 20] {
            block_on(async {
                let (world, upload) = scene(sizes).await;
                let each = async |place: usize| {
                    for _ in 0..place * head_start {
                        crate::testing::pause().await;
                    }
                    complete(&upload, &Condition::Absent).await
                };
                let etags = join_all((0..3).map(each)).await;
                assert!(etags.iter().all(|etag| etag.is_ok() && *etag == etags[0]), "{etags:?}");
                assert!(stored(&world).unwrap() == whole(sizes));
            });
        }
    }
}

#[test]
fn of_two_uploads_that_must_not_overwrite_one_wins() {
    for sizes in SHAPES {
        for head_start in 0..24 {
            block_on(async {
                let (world, upload) = scene(sizes).await;
                let rival = uploaded(&upload.files, &[2]).await;
                let late = async {
                    for _ in 0..head_start * 2 {
                        crate::testing::pause().await;
                    }
                    complete(&rival, &Condition::Absent).await
                };
                let (own, other) = futures::join!(complete(&upload, &Condition::Absent), late);
                assert_ne!(own.is_ok(), other.is_ok(), "{sizes:?} {head_start}");
                assert!(stored(&world).unwrap() == whole(if own.is_ok() { sizes } else { &[2] }));
            });
        }
    }
}
