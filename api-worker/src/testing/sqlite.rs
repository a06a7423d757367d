//! [`Sql`] on an in-memory SQLite database. Clones share the database.

use std::rc::Rc;

use edge_tables_shared::{Error, Result};
use rusqlite::{Connection, params_from_iter, types};
use serde_json::{Map, Value, json};

use crate::ports::Sql;

#[derive(Clone)]
pub(crate) struct Sqlite(Rc<Connection>);

impl Default for Sqlite {
    fn default() -> Self {
        Self(Rc::new(Connection::open_in_memory().unwrap()))
    }
}

impl Sqlite {
    fn rows(&self, statement: &str, params: &[Value]) -> rusqlite::Result<Vec<Map<String, Value>>> {
        // As in the runtime, every number is bound as a double.
        let params = params.iter().map(|param| match param {
            Value::Null => types::Value::Null,
            Value::String(text) => types::Value::Text(text.clone()),
            number => types::Value::Real(number.as_f64().unwrap()),
        });
        let mut statement = self.0.prepare(statement)?;
        let names: Vec<String> = statement.column_names().map(String::from).collect();
        let rows = statement.query_map(params_from_iter(params), |row| {
            let cells = names.iter().enumerate().map(|(at, name)| {
                let value = match row.get(at)? {
                    types::Value::Null => Value::Null,
                    types::Value::Integer(number) => json!(number),
                    types::Value::Real(number) => number.to_string().parse().unwrap(),
                    types::Value::Text(text) => json!(text),
                    types::Value::Blob(_) => panic!("the service stores no blobs in SQL"),
                };
                Ok((name.clone(), value))
            });
            cells.collect()
        })?;
        rows.collect()
    }
}

impl Sql for Sqlite {
    fn erase(&self) {
        for table in self.rows("SELECT name FROM sqlite_master WHERE type = 'table'", &[]).unwrap()
        {
            self.0.execute_batch(&format!("DROP TABLE {}", table["name"])).unwrap();
        }
    }

    fn query(&self, statement: &str, params: &[Value]) -> Result<String> {
        Ok(json!(self.rows(statement, params).map_err(Error::internal)?).to_string())
    }

    fn transaction(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        self.0.execute_batch("SAVEPOINT step").unwrap();
        let outcome = work();
        self.0
            .execute_batch(if outcome.is_ok() {
                "RELEASE step"
            } else {
                "ROLLBACK TO step; RELEASE step"
            })
            .unwrap();
        outcome
    }
}
