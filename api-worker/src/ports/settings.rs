//! A deployment's secrets and variables.

use std::{fmt, ops::RangeInclusive, str::FromStr};

use edge_tables_shared::{ErrorKind, Result, names::AccountId, refuse, region::Region};

use super::{HOUR_MS, SECOND_MS};

const SECRETS: [&str; 3] = ["ROOT_ACCESS_KEY_ID", "ROOT_SECRET_ACCESS_KEY", "MASTER_KEY"];
const SHORTEST_MASTER_KEY: usize = 32;

/// Text that must never reach a log or a message.
#[derive(Clone)]
pub(crate) struct Secret(String);

impl Secret {
    pub(crate) fn new(text: String) -> Self {
        Self(text)
    }

    pub(crate) fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[secret]")
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub(crate) root_key_id: String,
    pub(crate) root_secret: Secret,
    pub(crate) master_key: Secret,
    previous_master_key: Option<Secret>,
    pub(crate) account: AccountId,
    pub(crate) default_region: Region,
    pub(crate) max_buckets: i64,
    pub(crate) max_namespaces: i64,
    pub(crate) max_tables: i64,
    pub(crate) token_lifetime_ms: i64,
    pub(crate) maintenance_quiet_ms: i64,
    pub(crate) maintenance_offset_ms: i64,
}

impl Settings {
    /// The master key and then, during a rotation, the one before it.
    pub(crate) fn master_keys(&self) -> impl Iterator<Item = &Secret> {
        std::iter::once(&self.master_key).chain(&self.previous_master_key)
    }

    /// Reads and checks every setting. The error tells an operator what to set.
    pub(crate) fn read(lookup: &dyn Fn(&str) -> Option<String>) -> Result<Self> {
        let get = |name: &str| lookup(name).filter(|value| !value.trim().is_empty());
        let [Some(root_key_id), Some(root_secret), Some(master_key)] = SECRETS.map(get) else {
            refuse!(
                Unavailable,
                "This deployment refuses every request because these secrets are not set: {}. \
                 Locally, `npm start` writes them to .dev.vars; on Cloudflare, use \
                 `wrangler secret put`.",
                SECRETS
                    .into_iter()
                    .filter(|name| get(name).is_none())
                    .collect::<Vec<_>>()
                    .join(", ")
            );
        };
        if master_key.len() < SHORTEST_MASTER_KEY {
            refuse!(
                Unavailable,
                "The secret MASTER_KEY is too short: use {SHORTEST_MASTER_KEY} or more random characters."
            );
        }
        let number = |name: &str, default: i64, range: RangeInclusive<i64>| {
            let value = get(name).map_or(Some(default), |text| text.trim().parse().ok());
            value.filter(|value| range.contains(value)).ok_or_else(|| {
                ErrorKind::Unavailable.because(format!(
                    "The variable {name} is not valid: use a whole number from {} to {}.",
                    range.start(),
                    range.end()
                ))
            })
        };
        let quota = |name, default| number(name, default, 0..=10_000_000);
        Ok(Self {
            root_key_id,
            root_secret: Secret(root_secret),
            master_key: Secret(master_key),
            previous_master_key: get("PREVIOUS_MASTER_KEY").map(Secret),
            account: parse("ACCOUNT_ID", get("ACCOUNT_ID").as_deref().unwrap_or("1234567890"))?,
            default_region: get("DEFAULT_REGION")
                .map_or(Ok(Region::DEFAULT), |text| parse("DEFAULT_REGION", &text))?,
            max_buckets: quota("MAX_BUCKETS_PER_REGION", 10)?,
            max_namespaces: quota("MAX_NAMESPACES_PER_BUCKET", 10_000)?,
            max_tables: quota("MAX_TABLES_PER_BUCKET", 10_000)?,
            token_lifetime_ms: number("TOKEN_LIFETIME_SECONDS", 3600, 1..=43_200)? * SECOND_MS,
            maintenance_quiet_ms: number("MAINTENANCE_QUIET_SECONDS", 20, 1..=86_400)? * SECOND_MS,
            maintenance_offset_ms: number("MAINTENANCE_CLOCK_OFFSET_HOURS", 0, 0..=1_000_000)?
                * HOUR_MS,
        })
    }
}

fn parse<T: FromStr<Err: fmt::Display>>(name: &str, text: &str) -> Result<T> {
    text.trim().parse().map_err(|cause| {
        ErrorKind::Unavailable.because(format!("The variable {name} is not valid. {cause}"))
    })
}

#[cfg(test)]
mod tests {
    use crate::testing::try_settings;

    #[test]
    fn a_bad_setting_is_named_and_no_secret_is_shown() {
        for (name, value) in [
            ("MASTER_KEY", ""),
            ("MASTER_KEY", "tiny-value"),
            ("ROOT_SECRET_ACCESS_KEY", " "),
            ("ACCOUNT_ID", "me"),
            ("DEFAULT_REGION", "mars"),
            ("MAX_TABLES_PER_BUCKET", "-1"),
        ] {
            let error = try_settings(&[(name, value)]).unwrap_err();
            assert_eq!(error.kind.status(), 503);
            assert!(error.message.contains(name) && !error.message.contains("tiny-value"));
        }
        assert!(!format!("{:?}", try_settings(&[]).unwrap()).contains("testsk"));
    }
}
