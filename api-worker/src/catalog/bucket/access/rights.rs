//! Asks the policies. Every operation comes through here before it reveals or changes anything,
//! even that a table does not exist; [`Call::ensure_checked`] stops one that forgets to.

use edge_tables_shared::{
    Error, ErrorKind, Result,
    names::NamespaceName,
    policy::{Action, Effect, Name, Policy, Question, Subject},
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::stored::{FormerPolicy, StoredPolicy};
use crate::catalog::{
    Identifier,
    bucket::{Call, settings::Owner},
};

/// Either action lets a caller see a table's pointer.
pub(in crate::catalog::bucket) const SEE_TABLE: &[Action] =
    &[Action::GetTableMetadataLocation, Action::GetTable];

pub(in crate::catalog::bucket) const CREATE_WITH_FILES: &[Action] =
    &[Action::CreateTable, Action::PutTableData];

/// A commit writes a metadata file, and its response shows it.
pub(in crate::catalog::bucket) const COMMIT: &[Action] =
    &[Action::UpdateTableMetadataLocation, Action::PutTableData, Action::GetTableData];

pub(in crate::catalog::bucket) const READ_AND_WRITE: &[Action] =
    &[Action::GetTableData, Action::PutTableData];

/// A question that the policies answered with yes, in a form that can be asked again.
#[derive(PartialEq, Serialize, Deserialize)]
pub(in crate::catalog::bucket) struct Grant {
    /// A [`Name::Is`], or else whether it is [`Name::Any`].
    names: [Result<String, bool>; 2],
    id: Option<Uuid>,
    /// Any one of them, by name.
    actions: Vec<String>,
}

impl Grant {
    fn new(subject: Subject<'_>, actions: &[Action]) -> Self {
        let names = [subject.namespace, subject.table].map(|name| match name {
            Name::Is(name) => Ok(name.to_owned()),
            other => Err(other == Name::Any),
        });
        let actions = actions.iter().map(|action| action.name().to_owned()).collect();
        Self { names, id: subject.id, actions }
    }

    /// Fails unless the policies still allow it. A table that has been dropped since, perhaps by
    /// that very request, goes by the policy that it had.
    pub(in crate::catalog::bucket) fn renew(&self, call: &Call) -> Result<()> {
        let [namespace, table] = self.names.each_ref().map(|name| match name {
            Ok(name) => Name::Is(name),
            Err(true) => Name::Any,
            Err(false) => Name::Absent,
        });
        let mut rights = call.rights(Subject { namespace, table, id: self.id })?;
        if let Some(id) = self.id {
            rights.table_policy = call.policy_of(Owner::Table(id))?.or(call.former_policy(id)?);
        }
        let is_asked = |action: &&Action| self.actions.iter().any(|name| name == action.name());
        rights.require_any(&Action::ALL.iter().filter(is_asked).copied().collect::<Vec<_>>())
    }
}

/// What the caller may do to one subject.
pub(in crate::catalog::bucket) struct Rights<'a> {
    call: &'a Call,
    subject: Subject<'a>,
    bucket_policy: Option<&'a Policy>,
    table_policy: Option<Policy>,
    /// Only its denials count.
    former_policy: Option<Policy>,
}

impl Rights<'_> {
    pub(in crate::catalog::bucket) fn effect(&self, action: Action) -> Option<Effect> {
        let Call { caller, bucket, state, .. } = self.call;
        if caller.is_root {
            return Some(Effect::Allow);
        }
        let bucket = &bucket.arn(&state.services.settings.account);
        let question = Question { principal: &caller.id, action, bucket, subject: self.subject };
        let former = self.former_policy.as_ref().and_then(|policy| policy.effect(&question));
        self.bucket_policy
            .into_iter()
            .chain(&self.table_policy)
            .filter_map(|policy| policy.effect(&question))
            .chain(former.filter(|effect| *effect == Effect::Deny))
            .max()
    }

    pub(in crate::catalog::bucket) fn allow(&self, action: Action) -> bool {
        self.effect(action) == Some(Effect::Allow)
    }

    pub(in crate::catalog::bucket) fn require(&self, actions: &[Action]) -> Result<()> {
        actions.iter().try_for_each(|action| self.require_any(&[*action]))
    }

    fn note_grant(&self, actions: &[Action]) {
        if self.call.may_be_replayed() && !self.call.caller.is_root {
            let (grant, mut grants) =
                (Grant::new(self.subject, actions), self.call.grants.borrow_mut());
            if !grants.contains(&grant) {
                grants.push(grant);
            }
        }
    }

    /// One of the actions must be allowed, and none denied.
    pub(in crate::catalog::bucket) fn require_any(&self, actions: &[Action]) -> Result<()> {
        let (effect, action) = actions
            .iter()
            .rev()
            .map(|action| (self.effect(*action), action))
            .max_by_key(|pair| pair.0)
            .unzip();
        let action = action.map(ToString::to_string).unwrap_or_default();
        match effect.flatten() {
            Some(Effect::Allow) => {
                self.note_grant(actions);
                Ok(())
            }
            Some(Effect::Deny) => Err(ErrorKind::Forbidden
                .because(format!("Access denied: a policy denies {action} here."))),
            None => Err(nothing_allows(&action)),
        }
    }
}

pub(in crate::catalog) fn nothing_allows(what: &str) -> Error {
    ErrorKind::Forbidden.because(format!("Access denied: no policy allows {what} here."))
}

impl Call {
    /// By the bucket's policy alone.
    pub(in crate::catalog::bucket) fn rights<'a>(
        &'a self,
        subject: Subject<'a>,
    ) -> Result<Rights<'a>> {
        self.checked.set(true);
        if !self.caller.is_root && self.bucket_policy.get().is_none() {
            _ = self.bucket_policy.set(self.policy_of(Owner::Bucket)?);
        }
        let bucket_policy = self.bucket_policy.get().and_then(Option::as_ref);
        Ok(Rights { call: self, subject, bucket_policy, table_policy: None, former_policy: None })
    }

    pub(in crate::catalog::bucket) fn require_on_bucket(&self, action: Action) -> Result<()> {
        self.rights(Subject::BUCKET)?.require(&[action])
    }

    pub(in crate::catalog::bucket) fn require_on_namespace(
        &self,
        action: Action,
        name: &NamespaceName,
    ) -> Result<()> {
        self.rights(Subject { namespace: Name::Is(name.as_str()), ..Subject::BUCKET })?
            .require(&[action])
    }

    /// On a table that has, had or is to have this name. `id` is its warehouse, if it has one.
    pub(in crate::catalog::bucket) fn table_rights<'a>(
        &'a self,
        at: &'a Identifier,
        id: Option<Uuid>,
    ) -> Result<Rights<'a>> {
        let table_policy =
            id.filter(|_| !self.caller.is_root).map(|id| self.policy_of(Owner::Table(id)));
        Ok(Rights {
            table_policy: table_policy.transpose()?.flatten(),
            ..self.rights(at.subject(id))?
        })
    }

    /// On the files of a table that has been dropped, or is staged.
    pub(in crate::catalog::bucket) fn detached_rights<'a>(
        &'a self,
        at: &'a Identifier,
        id: Uuid,
    ) -> Result<Rights<'a>> {
        Ok(Rights { former_policy: self.former_policy(id)?, ..self.rights(at.subject(Some(id)))? })
    }

    fn former_policy(&self, id: Uuid) -> Result<Option<Policy>> {
        let former = self.state.setting::<FormerPolicy>(Owner::Table(id))?;
        former.map(|former| former.0.parse().map_err(Error::internal)).transpose()
    }

    fn policy_of(&self, owner: Owner) -> Result<Option<Policy>> {
        let stored = self.state.setting::<StoredPolicy>(owner)?;
        stored.map(|stored| stored.parse().map_err(Error::internal)).transpose()
    }

    pub(in crate::catalog::bucket) fn ensure_checked(&self) -> Result<()> {
        if self.checked.get() {
            Ok(())
        } else {
            Err(Error::internal("An operation did not check its caller's rights."))
        }
    }

    pub(in crate::catalog::bucket) fn require_root(&self) -> Result<()> {
        self.checked.set(true);
        self.caller.require_root()
    }
}

impl Identifier {
    pub(in crate::catalog::bucket) fn subject(&self, id: Option<Uuid>) -> Subject<'_> {
        Subject {
            namespace: Name::Is(self.namespace.as_str()),
            table: Name::Is(self.name.as_str()),
            id,
        }
    }
}
