//! A Durable Object's SQLite database.

use edge_tables_shared::{Error, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::DeserializeOwned};
use serde_json::Value;

pub(crate) trait Sql {
    /// Runs one statement, and gives its rows as a JSON array of objects. Parameters are null,
    /// text, or integers that a double holds exactly.
    fn query(&self, statement: &str, params: &[Value]) -> Result<String>;

    /// Runs `work`, and undoes its writes if it fails.
    fn transaction(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()>;

    /// Deletes the whole database, so that the object takes no storage.
    fn erase(&self);
}

/// A statement's parameters, from values that serialise as text, an integer or null.
macro_rules! params {
    ($($value:expr),* $(,)?) => { &[$(serde_json::json!($value)),*] };
}
pub(crate) use params;

/// Typed access to a database.
pub(crate) struct Db(Box<dyn Sql>);

impl Db {
    pub(crate) fn open(sql: Box<dyn Sql>, migrations: &[&[&str]]) -> Result<Self> {
        let db = Self::unmigrated(sql);
        db.migrate(migrations).map(|()| db)
    }

    pub(crate) fn unmigrated(sql: Box<dyn Sql>) -> Self {
        Self(sql)
    }

    /// Brings the schema up to date. `migrations[n]` takes it from version `n` to `n + 1`, so a
    /// released entry never changes.
    pub(crate) fn migrate(&self, migrations: &[&[&str]]) -> Result<()> {
        self.transaction(|| {
            self.run(
                "CREATE TABLE IF NOT EXISTS schema_versions (version INTEGER PRIMARY KEY)",
                &[],
            )?;
            let stored: usize =
                self.value("SELECT max(version) AS value FROM schema_versions", &[])?.unwrap_or(0);
            let pending = migrations.get(stored..).ok_or_else(|| {
                Error::internal(format!(
                    "The stored catalog has schema version {stored}, which is newer than this \
                     release. Deploy the newer release again."
                ))
            })?;
            for (version, statements) in (stored + 1..).zip(pending) {
                statements.iter().try_for_each(|statement| self.run(statement, &[]))?;
                self.run("INSERT INTO schema_versions VALUES (?)", params![version])?;
            }
            Ok(())
        })
    }

    pub(crate) fn erase(&self) {
        self.0.erase();
    }

    pub(crate) fn run(&self, statement: &str, params: &[Value]) -> Result<()> {
        self.0.query(statement, params).map(drop)
    }

    pub(crate) fn all<T: DeserializeOwned>(&self, query: &str, params: &[Value]) -> Result<Vec<T>> {
        serde_json::from_str(&self.0.query(query, params)?)
            .map_err(|cause| Error::internal(format!("A catalog row cannot be read: {cause}.")))
    }

    pub(crate) fn first<T: DeserializeOwned>(
        &self,
        query: &str,
        params: &[Value],
    ) -> Result<Option<T>> {
        Ok(self.all(query, params)?.into_iter().next())
    }

    /// The column named `value` of the first row, unless it is null or there is no row.
    pub(crate) fn value<T: DeserializeOwned>(
        &self,
        query: &str,
        params: &[Value],
    ) -> Result<Option<T>> {
        #[derive(Deserialize)]
        struct Row<T> {
            value: Option<T>,
        }
        Ok(self.first::<Row<T>>(query, params)?.and_then(|row| row.value))
    }

    pub(crate) fn exists(&self, query: &str, params: &[Value]) -> Result<bool> {
        Ok(self.first::<serde::de::IgnoredAny>(query, params)?.is_some())
    }

    /// Runs `work` as one step: no other request runs inside it, and it is undone if it fails.
    pub(crate) fn transaction<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let (mut work, mut output) = (Some(work), None);
        self.0.transaction(&mut || {
            output = work.take().map(|work| work()).transpose()?;
            Ok(())
        })?;
        output.ok_or_else(|| Error::internal("A transaction ended without running."))
    }
}

/// A value that is kept in a text column as JSON.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Json<T>(pub(crate) T);

impl<T: Serialize> Serialize for Json<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serde_json::to_string(&self.0).map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Json<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        serde_json::from_str(&text).map(Self).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Sqlite;

    const FIRST: &[&str] = &["CREATE TABLE t (value INTEGER)", "INSERT INTO t VALUES (1)"];
    const SECOND: &[&str] = &["UPDATE t SET value = value + 1"];

    #[test]
    fn each_migration_runs_once_and_a_newer_database_is_refused() {
        let sqlite = Sqlite::default();
        let open = |migrations: &[&[&str]]| {
            Db::open(Box::new(sqlite.clone()), migrations)?.value::<i64>("SELECT value FROM t", &[])
        };
        assert_eq!(open(&[FIRST]), Ok(Some(1)));
        assert!(open(&[FIRST, &[SECOND[0], "NOT SQL"]]).is_err());
        assert_eq!(open(&[FIRST, SECOND]), Ok(Some(2)));
        assert_eq!(open(&[FIRST, SECOND]), Ok(Some(2)));
        assert!(open(&[FIRST]).unwrap_err().message.contains("newer"));
    }
}
