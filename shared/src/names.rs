//! Names that exist only if they are valid.

use std::{fmt, str::FromStr};

use crate::{Error, Result, ensure, quoted};

const RESERVED_BUCKET_PREFIXES: [&str; 5] = ["oss", "acs", "aliyun", "alibaba", "aws"];

macro_rules! name {
    ($(#[$doc:meta])* $type:ident, $check:expr) => {
        $(#[$doc])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $type(String);

        impl $type {
            /// The name as text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                $check(text).map(|()| Self(text.to_owned()))
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(&self.0)
            }
        }

        serde_as_text!($type);
    };
}

name!(
    /// The name of a table bucket.
    BucketName,
    check_bucket
);
name!(
    /// The name of a namespace.
    NamespaceName,
    |text| check_identifier("Namespace", text)
);
name!(
    /// The name of a table or view.
    TableName,
    |text| check_identifier("Table", text)
);
name!(
    /// What people know a principal by.
    PrincipalName,
    check_principal
);
name!(
    /// The id of the account that owns a deployment's buckets.
    AccountId,
    check_account
);

impl NamespaceName {
    /// The name in a list of levels, which is how the APIs carry a namespace.
    pub fn from_levels(levels: &[impl AsRef<str>]) -> Result<Self> {
        let [name] = levels else {
            crate::refuse!(
                Invalid,
                "A namespace has exactly one level, but {} were given.",
                levels.len()
            );
        };
        name.as_ref().parse()
    }
}

fn is_spelled_with(separator: char, text: &str) -> bool {
    text.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == separator)
        && !text.starts_with(separator)
        && !text.ends_with(separator)
}

fn check_bucket(text: &str) -> Result<()> {
    ensure!(
        (3..=32).contains(&text.len()) && is_spelled_with('-', text),
        "Table bucket name {} is not valid: use 3-32 lower-case letters, digits and hyphens, \
         with no hyphen at either end.",
        quoted(text)
    );
    ensure!(
        !RESERVED_BUCKET_PREFIXES.iter().any(|prefix| text.starts_with(prefix)),
        "Table bucket name {} is not valid: it may not start with a reserved prefix ({}).",
        quoted(text),
        RESERVED_BUCKET_PREFIXES.join(", ")
    );
    Ok(())
}

fn check_identifier(what: &str, text: &str) -> Result<()> {
    ensure!(
        (1..=255).contains(&text.len()) && is_spelled_with('_', text),
        "{what} name {} is not valid: use 1-255 lower-case letters, digits and underscores, \
         with no underscore at either end.",
        quoted(text)
    );
    Ok(())
}

fn check_principal(text: &str) -> Result<()> {
    ensure!(
        (1..=64).contains(&text.len())
            && text.chars().all(|c| c.is_ascii_alphanumeric() || "._-@".contains(c)),
        "Principal name {} is not valid: use 1-64 letters, digits and the characters . _ - @.",
        quoted(text)
    );
    Ok(())
}

fn check_account(text: &str) -> Result<()> {
    ensure!(
        (1..=32).contains(&text.len()) && text.bytes().all(|b| b.is_ascii_digit()),
        "Account id {} is not valid: use 1-32 digits.",
        quoted(text)
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bucket_names() {
        for good in ["abc", "a-1", "1--2", "my-oss", &"a".repeat(32)] {
            assert_eq!(good.parse::<BucketName>().unwrap().as_str(), good);
        }
        for bad in ["", "ab", "-ab", "ab-", "a_b", "Abc", "abç", "a b", &"a".repeat(33)] {
            assert!(bad.parse::<BucketName>().unwrap_err().message.contains("3-32"), "{bad}");
        }
        for reserved in ["oss1", "acs", "aliyun-x", "alibabax", "aws-data"] {
            assert!(reserved.parse::<BucketName>().unwrap_err().message.contains("reserved"));
        }
    }

    #[test]
    fn table_and_namespace_names() {
        for good in ["a", "1", "a__b", "oss_logs", &"a".repeat(255)] {
            assert!(good.parse::<TableName>().is_ok() && good.parse::<NamespaceName>().is_ok());
        }
        for bad in ["", "_a", "a_", "a-b", "A", "a.b", "a\n", &"a".repeat(256)] {
            assert!(bad.parse::<TableName>().is_err() && bad.parse::<NamespaceName>().is_err());
        }
    }

    #[test]
    fn a_namespace_has_one_level() {
        assert_eq!(NamespaceName::from_levels(&["a"]).unwrap().as_str(), "a");
        assert!(NamespaceName::from_levels(&["a", "b"]).unwrap_err().message.contains("one level"));
        assert!(NamespaceName::from_levels(&[""; 0]).is_err());
    }
}
