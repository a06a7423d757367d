//! Maintenance: its settings, its status, and running a job now.

use edge_tables_shared::{
    Result,
    tables::{
        JobStatusResponse, JobType, ListRunsResponse, MaintenanceResponse, PutMaintenanceRequest,
        RunRequest,
    },
};

use super::{arn, identifier, optional_table};
use crate::{
    api::request::Request,
    catalog::bucket::{GetJobStatus, GetMaintenance, ListRuns, PutMaintenance, RequestRun},
    ports::Response,
};

pub(super) async fn put(request: &Request<'_>) -> Result<Response> {
    let operation = PutMaintenance {
        table: optional_table(request)?,
        job: request.path.get("type").parse()?,
        change: request.json::<PutMaintenanceRequest>()?.value,
    };
    request.catalog.on_bucket(&arn(request)?, &operation).await?;
    Ok(Response::empty(204))
}

pub(super) async fn get(request: &Request<'_>) -> Result<Response> {
    let arn = arn(request)?;
    let (_, (table, settings)) =
        request.catalog.on_bucket(&arn, &GetMaintenance(optional_table(request)?)).await?;
    let jobs = JobType::ALL.into_iter().filter(|job| job.is_set_on_bucket() == table.is_none());
    Response::json(&MaintenanceResponse {
        configuration: jobs.map(|job| (job, settings.describe(job))).collect(),
        table_arn: table.map(|id| arn.table(id)),
        table_bucket_arn: table.is_none().then_some(arn),
    })
}

pub(super) async fn status(request: &Request<'_>) -> Result<Response> {
    let arn = arn(request)?;
    let (_, (id, status)) =
        request.catalog.on_bucket(&arn, &GetJobStatus(identifier(request)?)).await?;
    Response::json(&JobStatusResponse { table_arn: arn.table(id), status })
}

pub(super) async fn run(request: &Request<'_>) -> Result<Response> {
    let in_body = request.has_body() && request.json::<RunRequest>()?.dry_run;
    let dry_run = request.query.flag("dryRun")? || in_body;
    let operation =
        RequestRun { at: identifier(request)?, job: request.path.get("type").parse()?, dry_run };
    Ok(Response::json(&request.catalog.on_bucket(&arn(request)?, &operation).await?.1)?
        .with_status(202))
}

pub(super) async fn list_runs(request: &Request<'_>) -> Result<Response> {
    let (_, runs) =
        request.catalog.on_bucket(&arn(request)?, &ListRuns(identifier(request)?)).await?;
    Response::json(&ListRunsResponse { runs })
}
