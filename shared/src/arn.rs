//! Resource names. They are printed in the `acs:` form, which both vendors' SDKs accept, and read
//! in that form or in AWS's.

use std::{fmt, str::FromStr};

use uuid::Uuid;

use crate::{
    Error, Result,
    names::{AccountId, BucketName},
    quoted,
    region::Region,
};

/// `acs:osstables:{region}:{account}:bucket/{name}`
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct BucketArn {
    /// The region in which the name is unique.
    pub region: Region,
    /// The owner.
    pub account: AccountId,
    /// The bucket's name.
    pub name: BucketName,
}

/// `{bucket ARN}/table/{table id}`
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct TableArn {
    /// The bucket that holds the table.
    pub bucket: BucketArn,
    /// The table's id, which a rename does not change.
    pub id: Uuid,
}

impl BucketArn {
    /// The ARN of one of this bucket's tables.
    pub fn table(&self, id: Uuid) -> TableArn {
        TableArn { bucket: self.clone(), id }
    }

    fn read(text: &str) -> Result<Self> {
        let parts = text
            .strip_prefix("acs:osstables:")
            .or_else(|| text.strip_prefix("arn:aws:s3tables:"))
            .and_then(|rest| rest.split_once(':'))
            .and_then(|(region, rest)| Some((region, rest.split_once(":bucket/")?)));
        let Some((region, (account, name))) = parts else {
            crate::refuse!(
                Invalid,
                "{} does not have the form acs:osstables:{{region}}:{{account}}:bucket/{{name}}.",
                quoted(text)
            );
        };
        Ok(Self { region: region.parse()?, account: account.parse()?, name: name.parse()? })
    }
}

impl FromStr for BucketArn {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::read(text).map_err(|cause| {
            Error::invalid(format!("The specified table bucket ARN is not valid. {cause}"))
        })
    }
}

impl FromStr for TableArn {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid = |cause: &dyn fmt::Display| {
            Error::invalid(format!("The specified table ARN is not valid. {cause}"))
        };
        let (bucket, id) = text.rsplit_once("/table/").ok_or_else(|| {
            invalid(&format_args!("{} does not end with /table/{{table id}}.", quoted(text)))
        })?;
        Ok(Self {
            bucket: BucketArn::read(bucket).map_err(|cause| invalid(&cause))?,
            id: id
                .parse()
                .map_err(|_| invalid(&format_args!("Table id {} is not a UUID.", quoted(id))))?,
        })
    }
}

impl fmt::Display for BucketArn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "acs:osstables:{}:{}:bucket/{}", self.region, self.account, self.name)
    }
}

impl fmt::Display for TableArn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/table/{}", self.bucket, self.id)
    }
}

serde_as_text!(BucketArn);
serde_as_text!(TableArn);

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    const ARN: &str = "acs:osstables:cn-beijing:42:bucket/table";

    #[test]
    fn the_aws_form_names_the_same_bucket() {
        let arn: BucketArn = "arn:aws:s3tables:cn-beijing:42:bucket/table".parse().unwrap();
        assert_eq!(arn.to_string(), ARN);
    }

    #[test]
    fn a_table_arn_round_trips_even_in_a_bucket_named_table() {
        let arn = ARN.parse::<BucketArn>().unwrap().table(Uuid::from_u128(7));
        assert_eq!(arn.to_string().parse::<TableArn>().unwrap(), arn);
    }

    #[test]
    fn errors_name_the_wrong_part() {
        for (text, cause) in [
            ("demo", "form"),
            ("acs:osstables:mars:1:bucket/demo", "Region"),
            ("acs:osstables:cn-beijing::bucket/demo", "Account id"),
            ("acs:osstables:cn-beijing:1:bucket/Demo", "name"),
        ] {
            assert!(text.parse::<BucketArn>().unwrap_err().message.contains(cause), "{text}");
        }
        assert!(format!("{ARN}/table/x").parse::<TableArn>().unwrap_err().message.contains("UUID"));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn whatever_parses_prints_as_it_was_read(
            text in "acs:osstables:(cn-beijing|é|):[0-9:]{0,3}:bucket/[a-c/é-]{0,6}"
        ) {
            match text.parse::<BucketArn>() {
                Ok(arn) => prop_assert_eq!(arn.to_string(), text),
                Err(error) => prop_assert!(error.message.contains("ARN is not valid")),
            }
        }
    }
}
