"""Setting up and running the maintenance jobs."""

from support.checks import ok, wait_until

COMPACTION = "icebergCompaction"
EXPIRY = "icebergSnapshotManagement"
REMOVAL = "icebergUnreferencedFileRemoval"


def configure(resource, job, status="enabled", **settings):
    """Changes a job's settings on a `Table` or a `Bucket`."""
    body = {"value": {"status": status, "settings": {job: settings}}}
    ok(resource.api.put(f"{resource.path}/maintenance/{job}", json=body), 204)


def runs(table):
    """The table's history, newest first."""
    return ok(table.api.get(f"{table.path}/maintenance-runs"))["runs"]


def start_job(table, job, dry_run=False):
    """Asks for a run, and returns it as it was queued."""
    query = {"dryRun": "true"} if dry_run else None
    return ok(table.api.post(f"{table.path}/maintenance/{job}/run", params=query), 202)


def await_run(table, run):
    """Waits for a run to end, well or badly, and returns it."""

    def ended():
        return [each for each in runs(table) if each["runId"] == run["runId"] and "endedAt" in each]

    wait_until(ended, f"the end of {run['type']}")
    return ended()[0]


def run_job(table, job, dry_run=False):
    """Runs a job now, and returns the ended run."""
    return await_run(table, start_job(table, job, dry_run))
