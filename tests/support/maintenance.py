"""Setting up and running the maintenance jobs, and seeing what they do to a table."""

import pyarrow as pa
import pyarrow.parquet as pq

from support import clients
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


class Lake:
    """The table `sales.orders` of a bucket, as PyIceberg, DuckDB and Spark see it.

    In SQL, `{t}` stands for the table.
    """

    NAME = "sales.orders"
    READERS = ("pyiceberg", "duckdb", "spark")

    def __init__(self, server, bucket, duck, spark):
        self.namespace = bucket.create_namespace("sales")
        self.catalog = clients.pyiceberg(server, bucket.arn)
        self.spark_catalog = spark.catalog(server, bucket.arn)
        self._duck = duck

    @property
    def table(self):
        return self.namespace.table("orders")

    def load(self):
        return self.catalog.load_table(self.NAME)

    def java_table(self):
        session = self.spark_catalog.session
        return session._jvm.org.apache.iceberg.spark.Spark3Util.loadIcebergTable(
            session._jsparkSession, f"{self.spark_catalog.name}.{self.NAME}"
        )

    def duckdb(self, statement):
        return self._duck.sql(statement.replace("{t}", f"edge.{self.NAME}"))

    def spark(self, statement):
        return self.spark_catalog.sql(statement.replace("{t}", self.NAME))

    def create(self, columns="id long, name string", *, by=None, version=2, properties=None):
        """Takes Spark's SQL. Spark will write delete files rather than copy data files."""
        modes = {f"write.{verb}.mode": "merge-on-read" for verb in ("delete", "update", "merge")}
        settings = modes | {"format-version": version} | (properties or {})
        pairs = ", ".join(f"'{name}' = '{value}'" for name, value in settings.items())
        partitions = f"PARTITIONED BY ({by})" if by else ""
        self.spark(f"CREATE TABLE {{t}} ({columns}) {partitions} TBLPROPERTIES ({pairs})")

    def insert(self, writer, *batches):
        """Commits each batch of SQL values, as one file for each partition."""
        hint = "/*+ COALESCE(1) */" if writer == "spark" else ""
        for values in batches:
            getattr(self, writer)(f"INSERT INTO {{t}} SELECT {hint} * FROM (VALUES {values})")

    def append(self, *batches):
        """Commits each list of rows with PyIceberg."""
        table = self.load()
        for rows in batches:
            table.append(pa.Table.from_pylist(rows, table.schema().as_arrow()))

    def entries(self):
        table = self.load()
        manifests = table.current_snapshot().manifests(table.io)
        return [entry for each in manifests for entry in each.fetch_manifest_entry(table.io)]

    def files(self):
        """The live data and delete files."""
        return [entry.data_file for entry in self.entries()]

    def footer(self, file):
        with self.load().io.new_input(file.file_path).open() as stream:
            return pq.read_metadata(stream)

    def rows(self, readers=READERS):
        """Each reader's rows, as sorted text, in which NaN equals itself and -0.0 is not 0.0."""
        read = {
            "pyiceberg": lambda: self.load().scan().to_arrow().to_pylist(),
            "duckdb": lambda: self.duckdb("SELECT whole::VARCHAR FROM {t} whole"),
            "spark": lambda: self.spark("SELECT * FROM {t}"),
        }
        return {reader: sorted(map(repr, read[reader]())) for reader in readers}

    def ids(self, where="true", readers=READERS):
        """The values of the column `id` that match, on which the readers must agree."""
        found = {}
        for reader in readers:
            if reader == "pyiceberg":
                ids = self.load().scan(where, ("id",)).to_arrow()["id"].to_pylist()
            else:
                ids = [n for (n,) in getattr(self, reader)(f"SELECT id FROM {{t}} WHERE {where}")]
            found[reader] = sorted(ids)
        assert all(ids == found[readers[0]] for ids in found.values()), (where, found)
        return found[readers[0]]

    def compact(self):
        """Runs compaction, which must succeed, and returns its report."""
        run = run_job(self.table, COMPACTION)
        assert run["state"] == "Successful", run.get("failureMessage")
        return run["report"]

    def assert_compacts(self, *, files=1, rows, readers=READERS):
        """Compaction leaves this many files, all new, and every reader the rows that it had."""
        before, old = self.rows(readers), {file.file_path for file in self.files()}
        report = self.compact()
        assert report["skipped"] == []
        assert (report["filesOut"], report["rowsOut"]) == (files, rows)
        assert [file.file_path in old for file in self.files()] == [False] * files
        assert self.rows(readers) == before
        assert {len(each) for each in before.values()} == {rows}
        return report
