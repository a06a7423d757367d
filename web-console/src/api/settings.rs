//! What both buckets and tables have: a policy, encryption and maintenance settings.

use edge_tables_shared::tables::{
    EncryptionBody, EncryptionConfiguration, JobConfiguration, JobType, Maintenance,
    MaintenanceResponse, PolicyBody, PutMaintenanceRequest,
};

use super::{BucketRef, Result, TableRef, http};

#[derive(Clone)]
pub(crate) enum Configurable {
    Bucket(BucketRef),
    Table(TableRef),
}

impl Configurable {
    fn path(&self, setting: &str) -> String {
        match self {
            Self::Bucket(at) => format!("{}/{setting}", at.path()),
            Self::Table(at) => format!("{}/{setting}", at.path()),
        }
    }

    pub(crate) async fn policy(self) -> Result<Option<String>> {
        match http::get::<PolicyBody>(&self.path("policy")).await {
            Ok(body) => Ok(Some(body.resource_policy)),
            // The owner itself may be what is missing.
            Err(failure) if failure.status == 404 && failure.message.contains("policy") => Ok(None),
            Err(failure) => Err(failure),
        }
    }

    pub(crate) async fn put_policy(self, resource_policy: String) -> Result<()> {
        http::put(&self.path("policy"), &PolicyBody { resource_policy }).await
    }

    pub(crate) async fn delete_policy(self) -> Result<()> {
        http::delete(&self.path("policy")).await
    }

    pub(crate) async fn encrypts(self) -> Result<bool> {
        let body: EncryptionBody = http::get(&self.path("encryption")).await?;
        Ok(body.encryption_configuration.is_on()?)
    }

    pub(crate) async fn maintenance(self) -> Result<Maintenance> {
        let answer: MaintenanceResponse = http::get(&self.path("maintenance")).await?;
        let mut jobs = answer.configuration.iter();
        Ok(jobs.try_fold(Maintenance::default(), |all, (job, given)| all.with(*job, given))?)
    }

    pub(crate) async fn put_maintenance(self, job: JobType, value: JobConfiguration) -> Result<()> {
        http::put(&self.path(&format!("maintenance/{job}")), &PutMaintenanceRequest { value }).await
    }
}

impl BucketRef {
    pub(crate) async fn set_encryption(self, is_on: bool) -> Result<()> {
        let path = Configurable::Bucket(self).path("encryption");
        if !is_on {
            return http::delete(&path).await;
        }
        let encryption_configuration = EncryptionConfiguration::new(true);
        http::put(&path, &EncryptionBody { encryption_configuration }).await
    }
}
