//! Snapshot expiry, by Iceberg's rules. It changes metadata only.

use std::collections::{BTreeSet, HashMap};

use edge_tables_shared::{
    Error, Result, quoted,
    tables::{JobReport, Maintenance},
};

use super::step::{MAX_CONFLICTS, Next, Step, forbids_collection};
use crate::{
    catalog::bucket::CommitIfUnchanged,
    format::{MAIN_BRANCH, RefKind, TableMetadata, TableUpdate},
    ports::HOUR_MS,
};

pub(super) async fn step(step: &Step<'_>, report: &mut JobReport) -> Result<Next> {
    for _ in 0..MAX_CONFLICTS {
        let (entry, table) = step.latest().await?;
        if forbids_collection(&table, report) {
            return Ok(Next::Done(None));
        }
        let Expired { refs, snapshots, next_due } = expired(&table, &step.settings, step.now())?;
        drop(table);
        let counts = (refs.len() as u64, snapshots.len() as u64);
        let mut updates: Vec<_> =
            refs.into_iter().map(|ref_name| TableUpdate::RemoveSnapshotRef { ref_name }).collect();
        updates.push(TableUpdate::RemoveSnapshots { snapshot_ids: snapshots });
        if counts == (0, 0)
            || step.order.run.dry_run
            || step.change(&CommitIfUnchanged((&entry).into(), updates)).await?
        {
            (report.refs_expired, report.snapshots_expired) = counts;
            return Ok(Next::Done(next_due));
        }
    }
    report.skip("the table", "Writers kept coming first.");
    Ok(Next::Done(Some(step.now())))
}

#[derive(Debug, Default, PartialEq)]
struct Expired {
    refs: Vec<String>,
    snapshots: Vec<i64>,
    /// When time alone may next change the answer.
    next_due: Option<i64>,
}

/// A ref's own settings come first, then the table's properties, and then the job's settings.
fn expired(table: &TableMetadata, settings: &Maintenance, now: i64) -> Result<Expired> {
    let property = |name: &str, default: i64| {
        table.properties.get(name).map_or(Ok(default), |text| {
            let number = text.trim().parse().ok().filter(|number| *number >= 0);
            number.ok_or_else(|| {
                Error::invalid(format!(
                    "The table's property {name} is {}, which is not a count.",
                    quoted(text)
                ))
            })
        })
    };
    let max_age =
        property("history.expire.max-snapshot-age-ms", settings.max_snapshot_age_hours * HOUR_MS)?;
    let min_kept =
        property("history.expire.min-snapshots-to-keep", settings.min_snapshots_to_keep)?;
    let max_ref_age = property("history.expire.max-ref-age-ms", i64::MAX)?;

    let by_id: HashMap<_, _> =
        table.snapshots.iter().map(|snapshot| (snapshot.id, snapshot)).collect();
    let mut result = Expired::default();
    let mut is_young = |timestamp: i64, age: i64| {
        let last_moment = timestamp.checked_add(age).filter(|last| *last < i64::MAX);
        let too_old_at = last_moment.map(|last| last + 1);
        result.next_due =
            result.next_due.into_iter().chain(too_old_at.filter(|at| *at > now)).min();
        too_old_at.is_none_or(|at| at > now)
    };
    let (mut kept, mut on_a_branch) = (BTreeSet::new(), BTreeSet::new());
    for (name, reference) in &table.refs {
        let Some(head) = by_id.get(&reference.snapshot_id) else { continue };
        if name != MAIN_BRANCH
            && !is_young(head.timestamp_ms, reference.max_ref_age_ms.unwrap_or(max_ref_age))
        {
            result.refs.push(name.clone());
            continue;
        }
        kept.insert(head.id);
        if reference.kind == RefKind::Tag {
            continue;
        }
        let (fewest, age) = (
            reference.min_snapshots_to_keep.map_or(min_kept, i64::from),
            reference.max_snapshot_age_ms.unwrap_or(max_age),
        );
        // Parents could form a loop.
        let ancestors = std::iter::successors(Some(head), |snapshot| by_id.get(&snapshot.parent?))
            .take(by_id.len());
        let mut is_keeping = true;
        for (newer, snapshot) in (0..).zip(ancestors) {
            is_keeping =
                is_keeping && (newer < fewest.max(1) || is_young(snapshot.timestamp_ms, age));
            kept.extend(is_keeping.then_some(snapshot.id));
            on_a_branch.insert(snapshot.id);
        }
    }
    for snapshot in table.snapshots.iter().filter(|snapshot| !kept.contains(&snapshot.id)) {
        if on_a_branch.contains(&snapshot.id) || !is_young(snapshot.timestamp_ms, max_age) {
            result.snapshots.push(snapshot.id);
        }
    }
    // A time centuries away is none, and would not fit an alarm.
    result.next_due = result.next_due.filter(|due| due - now < 1_000_000 * HOUR_MS);
    Ok(result)
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, from_value, json, to_value};
    use uuid::Uuid;

    use super::*;

    /// Snapshots 1-5 are on `main`, and 6 branches off 2. Snapshot `n` is from hour `n`.
    fn at_hour(hour: i64, refs: Value, properties: Value) -> Result<Expired> {
        let mut table = to_value(TableMetadata::blank(Uuid::nil(), String::new(), 0)).unwrap();
        let snapshots = [(1, None), (2, Some(1)), (3, Some(2)), (4, Some(3)), (5, Some(4)), (6, Some(2))].map(|(id, parent)| {
            json!({"snapshot-id": id, "parent-snapshot-id": parent, "timestamp-ms": id * HOUR_MS, "manifest-list": "", "summary": {"operation": "append"}})
        });
        (table["snapshots"], table["refs"], table["properties"]) =
            (json!(snapshots), refs, properties);
        table["refs"]["main"] = json!({"snapshot-id": 5, "type": "branch"});
        expired(&from_value(table).unwrap(), &Maintenance::default(), hour * HOUR_MS)
    }

    #[test]
    fn age_expires_all_but_the_head_and_says_when_it_next_will() {
        let early = at_hour(123, json!({}), json!({})).unwrap();
        assert_eq!((early.snapshots, early.next_due), (vec![1, 2], Some(123 * HOUR_MS + 1)));
        assert_eq!(
            at_hour(999, json!({}), json!({})).unwrap(),
            Expired { snapshots: vec![1, 2, 3, 4, 6], ..Expired::default() }
        );
    }

    #[test]
    fn refs_keep_their_own_history_until_they_age_out() {
        let refs = json!({
            "audit": {"snapshot-id": 6, "type": "branch", "min-snapshots-to-keep": 2},
            "forever": {"snapshot-id": 3, "type": "tag"},
            "brief": {"snapshot-id": 4, "type": "tag", "max-ref-age-ms": HOUR_MS},
        });
        let result = at_hour(999, refs, json!({})).unwrap();
        assert_eq!((result.refs, result.snapshots), (vec!["brief".to_owned()], vec![1, 4]));
    }

    #[test]
    fn properties_come_before_the_jobs_settings_and_main_never_goes() {
        let properties = json!({
            "history.expire.max-snapshot-age-ms": "1",
            "history.expire.min-snapshots-to-keep": "3",
            "history.expire.max-ref-age-ms": "1",
        });
        let result =
            at_hour(7, json!({"side": {"snapshot-id": 6, "type": "branch"}}), properties).unwrap();
        assert_eq!((result.refs, result.snapshots), (vec!["side".to_owned()], vec![1, 2, 6]));
        assert!(
            at_hour(999, json!({}), json!({"history.expire.min-snapshots-to-keep": "all"}))
                .is_err()
        );
    }
}
