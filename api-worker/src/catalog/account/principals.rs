//! Principals, each with one access key.

use edge_tables_shared::{
    Error, ErrorKind, Result,
    names::PrincipalName,
    refuse,
    tables::{Principal, PrincipalWithSecret, RewrapReport, Timestamp},
};
use serde::{Deserialize, Serialize};

use super::AccountState;
use crate::{
    catalog::{Page, PageRequest, paging::Pager, rpc::Operation},
    ports::{Db, Secret, Services, params},
    warehouse::{Fingerprint, Wrapped},
};

const MAX_PRINCIPALS: usize = 5000;

#[derive(Serialize, Deserialize)]
pub(crate) struct PrincipalRecord {
    pub(crate) id: String,
    pub(crate) name: PrincipalName,
    key_id: String,
    secret: Wrapped,
    created_at: i64,
    key_created_at: i64,
}

fn purpose(key_id: &str) -> String {
    format!("access key {key_id}")
}

impl PrincipalRecord {
    pub(in crate::catalog) async fn secret(&self, services: &Services) -> Result<Secret> {
        let bytes = self.secret.open(services, &purpose(&self.key_id)).await?;
        String::from_utf8(bytes)
            .map(Secret::new)
            .map_err(|_| Error::internal("A stored secret is not text."))
    }

    /// Fails if this service could not check its signatures.
    pub(crate) async fn check_key(&self, services: &Services) -> Result<()> {
        self.secret.check_opens(services, &purpose(&self.key_id)).await
    }

    pub(super) fn insert(&self, db: &Db) -> Result<()> {
        let Self { id, name, key_id, secret, created_at, key_created_at } = self;
        if db.exists("SELECT 1 FROM principals WHERE name = ?", params![name])? {
            refuse!(AlreadyExists, "A principal named \"{name}\" already exists.");
        }
        if db.exists("SELECT 1 FROM principals LIMIT 1 OFFSET ?", params![MAX_PRINCIPALS - 1])? {
            refuse!(QuotaExceeded, "The quota of {MAX_PRINCIPALS} principals is full. Delete one.");
        }
        db.run(
            "INSERT INTO principals (name, id, key_id, secret, created_at, key_created_at)
             VALUES (?, ?, ?, ?, ?, ?)",
            params![name, id, key_id, secret, created_at, key_created_at],
        )
    }

    fn describe(self) -> Principal {
        Principal {
            principal_id: self.id,
            name: self.name,
            access_key_id: self.key_id,
            created_at: Timestamp(self.created_at),
            key_created_at: Timestamp(self.key_created_at),
        }
    }
}

struct NewKey {
    id: String,
    secret: String,
    wrapped: Wrapped,
}

impl NewKey {
    async fn generate(services: &Services) -> Result<Self> {
        let random = services.crypto.random();
        let (id, secret) =
            (format!("ET{}", hex::encode_upper(&random[..11])), hex::encode(&random[12..]));
        let wrapped = Wrapped::wrap(services, &purpose(&id), secret.as_bytes()).await?;
        Ok(Self { id, secret, wrapped })
    }

    fn reveal(self, stored: Option<PrincipalRecord>) -> Result<PrincipalWithSecret> {
        Ok(PrincipalWithSecret {
            principal: stored.ok_or_else(no_such_principal)?.describe(),
            secret_access_key: self.secret,
        })
    }
}

fn no_such_principal() -> Error {
    ErrorKind::NoSuchPrincipal.because("The specified principal does not exist.")
}

#[derive(Serialize, Deserialize)]
pub(crate) struct CreatePrincipal(pub(crate) PrincipalName);

impl Operation<AccountState> for CreatePrincipal {
    type Reply = PrincipalWithSecret;

    const IS_REPEATABLE: bool = false;

    async fn run(self, account: &AccountState) -> Result<PrincipalWithSecret> {
        let services = &account.services;
        let key = NewKey::generate(services).await?;
        // Random, so that a new principal never inherits what policies allowed a deleted one.
        let digits = services.crypto.random().map(|byte| char::from(b'0' + byte % 10));
        let id: String = std::iter::once('2').chain(digits.into_iter().take(19)).collect();
        let now = services.clock.now();
        let principal = PrincipalRecord {
            id,
            name: self.0,
            key_id: key.id.clone(),
            secret: key.wrapped.clone(),
            created_at: now,
            key_created_at: now,
        };
        principal.insert(&account.db)?;
        key.reveal(Some(principal))
    }
}

/// Replaces a principal's key. Its id, and so its rights, stay.
#[derive(Serialize, Deserialize)]
pub(crate) struct RotateKey(pub(crate) String);

impl Operation<AccountState> for RotateKey {
    type Reply = PrincipalWithSecret;

    const IS_REPEATABLE: bool = false;

    async fn run(self, account: &AccountState) -> Result<PrincipalWithSecret> {
        let key = NewKey::generate(&account.services).await?;
        let stored = account.db.first(
            "UPDATE principals SET key_id = ?, secret = ?, key_created_at = ? WHERE id = ? RETURNING *",
            params![key.id, key.wrapped, account.services.clock.now(), self.0],
        )?;
        key.reveal(stored)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DeletePrincipal(pub(crate) String);

impl Operation<AccountState> for DeletePrincipal {
    type Reply = ();

    const IS_REPEATABLE: bool = false;

    async fn run(self, account: &AccountState) -> Result<()> {
        let deleted = account
            .db
            .exists("DELETE FROM principals WHERE id = ? RETURNING id", params![self.0])?;
        if deleted { Ok(()) } else { Err(no_such_principal()) }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ListPrincipals(pub(crate) PageRequest);

impl Operation<AccountState> for ListPrincipals {
    type Reply = Page<Principal>;

    async fn run(self, account: &AccountState) -> Result<Self::Reply> {
        let pager = Pager::new("principals", self.0)?;
        let rows = |after: &str| {
            let query =
                "SELECT * FROM principals WHERE name >= ? AND name < ? ORDER BY name LIMIT ?";
            let rows =
                account.db.all(query, params![pager.start(after), pager.beyond, pager.limit()])?;
            Ok(rows.into_iter().map(PrincipalRecord::describe).collect())
        };
        pager.page(rows, |principal: &Principal| principal.name.to_string(), |_| Ok(true))
    }
}

#[derive(Serialize, Deserialize)]
pub(in crate::catalog) struct FindKey(pub(in crate::catalog) String);

impl Operation<AccountState> for FindKey {
    type Reply = Option<PrincipalRecord>;

    async fn run(self, account: &AccountState) -> Result<Self::Reply> {
        account.db.first("SELECT * FROM principals WHERE key_id = ?", params![self.0])
    }
}

/// Wraps every principal's secret with the current master key.
#[derive(Serialize, Deserialize)]
pub(crate) struct RewrapSecrets(pub(crate) Fingerprint);

impl Operation<AccountState> for RewrapSecrets {
    type Reply = RewrapReport;

    async fn run(self, account: &AccountState) -> Result<RewrapReport> {
        self.0.expect_in_object(&account.services)?;
        let mut report = RewrapReport::default();
        for PrincipalRecord { key_id, secret, .. } in
            account.db.all("SELECT * FROM principals", &[])?
        {
            if let Some(fresh) =
                secret.rewrap(&account.services, &purpose(&key_id), &mut report).await?
            {
                account.db.run(
                    "UPDATE principals SET secret = ? WHERE key_id = ?",
                    params![fresh, key_id],
                )?;
            }
        }
        Ok(report)
    }
}
