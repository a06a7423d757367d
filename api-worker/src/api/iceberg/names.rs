//! Names in paths and bodies.
//!
//! A name that breaks the rules is "not found" when it is looked up, and invalid only when it is to
//! be created. Engines probe names such as `db.table.snapshots`, and go on only after a 404.

use edge_tables_shared::{ErrorKind, Result, arn::BucketArn, names::NamespaceName};
use serde::{Deserialize, Serialize};

use crate::{
    api::request::Request,
    catalog::{Identifier, bucket::Class},
};

const LEVEL_SEPARATOR: char = '\u{1f}';

/// A bucket's ARN, or its bare name in the default region.
pub(super) fn parse_bucket(request: &Request<'_>, text: &str) -> Result<BucketArn> {
    if text.contains(':') {
        return text.parse();
    }
    let settings = request.settings();
    Ok(BucketArn {
        region: settings.default_region,
        account: settings.account.clone(),
        name: text.parse()?,
    })
}

pub(super) fn bucket(request: &Request<'_>) -> Result<BucketArn> {
    parse_bucket(request, request.path.get("prefix"))
}

pub(super) fn parse_namespace(text: &str) -> Result<NamespaceName> {
    NamespaceName::from_levels(&text.split(LEVEL_SEPARATOR).collect::<Vec<_>>()).map_err(|rule| {
        ErrorKind::NoSuchNamespace
            .because(format!("The specified namespace does not exist. {rule}"))
    })
}

pub(super) fn namespace(request: &Request<'_>) -> Result<NamespaceName> {
    parse_namespace(request.path.get("namespace"))
}

/// The specification's `TableIdentifier`.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct WireIdentifier {
    pub(super) namespace: Vec<String>,
    pub(super) name: String,
}

impl WireIdentifier {
    pub(super) fn in_path(request: &Request<'_>, class: Class) -> Self {
        let levels = request.path.get("namespace").split(LEVEL_SEPARATOR);
        let name = request.path.get(if class == Class::View { "view" } else { "table" });
        Self { namespace: levels.map(str::to_owned).collect(), name: name.to_owned() }
    }

    pub(super) fn to_create(&self) -> Result<Identifier> {
        Ok(Identifier {
            namespace: NamespaceName::from_levels(&self.namespace)?,
            name: self.name.parse()?,
        })
    }

    pub(super) fn to_find(&self, class: Class) -> Result<Identifier> {
        self.to_create().map_err(|rule| {
            let missing = class.not_found();
            missing.kind.because(format!("{missing} {rule}"))
        })
    }
}

/// The table or view that the path names.
pub(super) fn entry(request: &Request<'_>, class: Class) -> Result<Identifier> {
    WireIdentifier::in_path(request, class).to_find(class)
}
