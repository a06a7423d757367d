//! Checks rewritten groups against the table as it is now, and finds what a commit can take away.

use std::collections::{BTreeSet, HashMap, HashSet};

use edge_tables_shared::Result;
use table_files::manifest::ContentFile;

use super::{fingerprint, rewrite::Replacement};
use crate::scan::Scan;

#[derive(Default)]
pub(super) struct Survey {
    /// For each replacement, why it must be given up, if it must.
    pub(super) objections: Vec<Option<&'static str>>,
    /// The inputs of the others, and the delete files that apply to nothing once those are gone.
    pub(super) removed: HashSet<ContentFile>,
    /// The manifests that list any of these.
    pub(super) touched: BTreeSet<usize>,
}

/// Where one input stands now.
#[derive(Default)]
struct Sighting {
    times: usize,
    is_unchanged: bool,
    manifest: usize,
}

impl Survey {
    /// A group holds only if each input is still listed, once and as it was, with exactly the delete
    /// files that were applied to it. So neither a delete nor an overwrite can be undone.
    pub(super) async fn of(scan: &Scan<'_>, replacements: &[Replacement]) -> Result<Self> {
        let (deletes, delete_manifests) = scan.deletes().await?;
        if replacements.is_empty() && deletes.files().is_empty() {
            return Ok(Self::default());
        }
        let inputs = replacements.iter().flat_map(|replacement| &replacement.inputs);
        let mut sightings: HashMap<_, _> =
            inputs.map(|input| (input.0.path.as_str(), (input, Sighting::default()))).collect();
        // How many data files each delete file applies to.
        let mut uses = vec![0_usize; deletes.files().len()];
        let look = |manifest, file: ContentFile| {
            deletes.positions(&file).for_each(|at| uses[at] += 1);
            if let Some(((input, applied), seen)) = sightings.get_mut(file.path.as_str()) {
                let is_unchanged =
                    *input == file && *applied == fingerprint(deletes.applying(&file));
                *seen = Sighting { times: seen.times + 1, is_unchanged, manifest };
            }
            Ok(())
        };
        scan.each_file(false, look).await?;

        let mut survey = Self::default();
        for replacement in replacements {
            let seen: Vec<_> = replacement
                .inputs
                .iter()
                .filter_map(|(file, _)| sightings.get(file.path.as_str()))
                .map(|entry| &entry.1)
                .collect();
            let objection = if replacement.written_as
                != (scan.table.current_schema_id, scan.table.format_version)
            {
                Some("A writer changed the table's schema or format version meanwhile.")
            } else if seen.iter().any(|seen| seen.times > 1) {
                Some("The table lists one of these files more than once.")
            } else if seen.iter().any(|seen| !seen.is_unchanged) {
                Some("A writer deleted or replaced some of their rows meanwhile.")
            } else {
                survey.touched.extend(seen.iter().map(|seen| seen.manifest));
                for (file, _) in &replacement.inputs {
                    deletes.positions(file).for_each(|at| uses[at] -= 1);
                    survey.removed.insert(file.clone());
                }
                None
            };
            survey.objections.push(objection);
        }
        for at in (0..uses.len()).filter(|at| uses[*at] == 0) {
            survey.removed.insert(deletes.files()[at].clone());
            survey.touched.insert(delete_manifests[at]);
        }
        Ok(survey)
    }
}
