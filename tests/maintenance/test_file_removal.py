"""Unreferenced file removal, as the days go by.

Moving the clock takes a restart, so the cases share one server and run side by side. Each is a
generator with a bucket of its own, and `yield 73` resumes it when the clock is 73 hours on.
"""

import copy

import pyarrow as pa
import pytest

from support import clients
from support.checks import assert_iceberg_error, aws_error, ok, wait_until
from support.damage import lose_file
from support.duck import Duck
from support.maintenance import (
    COMPACTION,
    EXPIRY,
    REMOVAL,
    await_run,
    configure,
    run_job,
    runs,
    start_job,
)
from support.raw import encode
from support.resources import Bucket, Namespace
from support.rest import Rest, members, set_properties, update
from support.server import JOBS_ON_DEMAND, Server

# In hours, under the default settings. Each hour that some case waits for costs a restart.
BEFORE_3_DAYS, AFTER_5_DAYS = 71, 121
BEFORE_13_DAYS, AFTER_13_DAYS, AFTER_18_DAYS = 311, 313, 435

SCHEMA = pa.schema({"id": pa.int64()})
KEEP_NO_HISTORY = {"history.expire.max-snapshot-age-ms": "0"}
STRAY = "data/stray.parquet"


class Scene:
    """A bucket in which jobs stay disabled, but for the moment when a case runs one."""

    def __init__(self, server, spark):
        self.server, self.spark = server, spark
        self.bucket = Bucket.create(clients.bearer(server), locationScheme="s3")
        self.rest = Rest.of(self.bucket)
        self.catalog = clients.pyiceberg(server, self.bucket.arn)
        self.table = None

    def create(self, properties=None):
        """Makes the table, with no rows, and with a file that nothing refers to."""
        self.catalog.create_table("sales.orders", SCHEMA, properties=properties or {})
        self.adopt()

    def adopt(self):
        """Takes the table that an engine has made."""
        self.table = Namespace(self.bucket.api, self.bucket, "sales").table("orders")
        self.table.put_file(STRAY, b"stray")
        self.switch("disabled", COMPACTION, EXPIRY, REMOVAL)

    def switch(self, status, *jobs):
        for job in jobs:
            configure(self.bucket if job == REMOVAL else self.table, job, status)

    def load(self):
        return self.catalog.load_table("sales.orders")

    def append(self, *ids):
        self.load().append(pa.table([ids], SCHEMA))

    def overwrite(self, *ids):
        self.load().overwrite(pa.table([ids], SCHEMA))

    def commit(self, *updates):
        body = {"requirements": [], "updates": updates}
        ok(self.table.api.post(self.table.iceberg_path, json=body))

    def ids(self, snapshot_id=None):
        return sorted(self.load().scan(snapshot_id=snapshot_id).to_arrow()["id"].to_pylist())

    def ids_by_snapshot(self):
        return {each.snapshot_id: self.ids(each.snapshot_id) for each in self.load().snapshots()}

    def stored(self):
        """The table's keys in R2."""
        prefix = self.table.r2_prefix
        return {key.removeprefix(prefix) for key in self.server.r2_keys(prefix)}

    def referenced(self):
        """The keys that PyIceberg finds from the current metadata."""
        table = self.load()
        found = {table.metadata_location, *(e.metadata_file for e in table.metadata.metadata_log)}
        for snapshot in table.snapshots():
            found.add(snapshot.manifest_list)
            for manifest in snapshot.manifests(table.io):
                entries = manifest.fetch_manifest_entry(table.io)
                found |= {manifest.manifest_path, *(e.data_file.file_path for e in entries)}
        return set(map(key_of, found))

    def run(self, job):
        """Gives the run, having checked that a dry run foretold it and changed nothing."""
        before = self.stored()
        dry = run_job(self.table, job, dry_run=True)
        assert self.stored() == before
        self.switch("enabled", job)
        run = run_job(self.table, job)
        self.switch("disabled", job)
        assert (run["state"], run["report"]) == (dry["state"], dry["report"])
        return run

    def report(self, job):
        run = self.run(job)
        assert run["state"] == "Successful", run
        return run["report"]

    def remove(self):
        """Runs removal, and gives its counts of unreferenced, non-current and deleted files."""
        before, report = self.stored(), self.report(REMOVAL)
        assert len(before - self.stored()) == report["filesDeleted"]
        return report["filesUnreferenced"], report["filesNonCurrent"], report["filesDeleted"]

    def read(self, key):
        return self.table.api.get(f"/{self.table.object_bucket}/{key}")


def key_of(location):
    return location.split("/", 3)[3]


def two_phases(scene):
    scene.create()
    scene.append(1)
    assert scene.remove() == (1, 0, 0)
    yield BEFORE_3_DAYS
    assert scene.remove() == (1, 0, 0)
    yield AFTER_5_DAYS
    assert scene.remove() == (0, 1, 0)
    yield BEFORE_13_DAYS
    assert scene.remove() == (0, 1, 0)
    assert scene.read(STRAY).content == b"stray"
    yield AFTER_13_DAYS
    blob = scene.server.r2_blob(scene.table.r2_prefix + STRAY)
    report = scene.report(REMOVAL)
    assert (report["deleted"], report["bytesDeleted"]) == ([STRAY], len(b"stray"))
    assert scene.read(STRAY).status_code == 404
    wait_until(lambda: not blob.exists(), "the bytes to leave the disk")
    assert scene.ids() == [1]


def the_settings_give_the_length_of_each_phase(scene):
    scene.create()
    configure(scene.bucket, REMOVAL, "disabled", unreferencedDays=1, nonCurrentDays=4)
    assert scene.remove() == (1, 0, 0)
    yield BEFORE_3_DAYS
    assert scene.remove() == (0, 1, 0)
    yield AFTER_5_DAYS
    assert scene.remove() == (0, 0, 1)


def time_counts_from_the_first_real_run(scene):
    scene.create()
    assert run_job(scene.table, REMOVAL, dry_run=True)["report"]["filesUnreferenced"] == 1
    yield AFTER_13_DAYS
    assert scene.remove() == (1, 0, 0)


def write_history(scene):
    """Leaves three refs, and files that only snapshots without a ref need."""
    scene.create()
    scene.append(1)
    scene.overwrite(2)
    table = scene.load()
    table.manage_snapshots().create_tag(table.current_snapshot().snapshot_id, "audit").commit()
    scene.overwrite(3)
    table = scene.load()
    table.manage_snapshots().create_branch(table.current_snapshot().snapshot_id, "side").commit()
    table.append(pa.table([[4]], SCHEMA), branch="side")
    scene.overwrite(5)
    for number in range(6, 10):
        scene.append(number)


def assert_only_the_refs_remain(scene, but_for=()):
    ids = scene.ids_by_snapshot()
    by_ref = {name: ids.pop(ref.snapshot_id) for name, ref in scene.load().refs().items()}
    assert by_ref == {"audit": [2], "side": [3, 4], "main": [5, 6, 7, 8, 9]}
    assert list(ids.values()) == list(but_for)
    assert scene.stored() == scene.referenced()


def count_data_files(scene):
    return sum(key.endswith(".parquet") for key in scene.stored() - {STRAY})


def expired_files_go_on_demand(scene):
    write_history(scene)
    assert scene.report(EXPIRY)["snapshotsExpired"] == 0
    assert scene.remove() == (1, 0, 0)
    yield AFTER_5_DAYS
    assert scene.report(EXPIRY)["snapshotsExpired"] > 0
    unneeded = len(scene.stored() - scene.referenced() - {STRAY})
    assert scene.remove() == (unneeded, 1, 0)
    yield AFTER_13_DAYS
    assert (scene.remove(), count_data_files(scene)) == ((0, unneeded, 1), 9)
    yield AFTER_18_DAYS
    assert (scene.remove(), count_data_files(scene)) == ((0, 0, unneeded), 8)
    assert_only_the_refs_remain(scene)


def expired_files_go_by_themselves(scene):
    def ended():
        return {run["type"]: run for run in runs(scene.table) if "endedAt" in run}

    write_history(scene)
    scene.switch("enabled", COMPACTION, EXPIRY, REMOVAL)
    yield AFTER_5_DAYS
    wait_until(lambda: len(ended()) == 3, "each job to run")
    assert {(run["state"], run["onDemand"]) for run in ended().values()} == {("Successful", False)}
    assert count_data_files(scene) == 9 + 1
    yield AFTER_18_DAYS
    scene.table.get()
    wait_until(lambda: count_data_files(scene) == 8 + 1, "the expired file to go")
    wait_until(lambda: scene.stored() == scene.referenced(), "its manifests to go")
    # The last append outlasts the compaction that followed it.
    assert_only_the_refs_remain(scene, but_for=[[5, 6, 7, 8, 9]])


def a_file_that_is_referenced_again_is_spared(scene):
    scene.create(KEEP_NO_HISTORY)
    scene.append(1)
    (task,) = scene.load().scan().plan_files()
    scene.overwrite(2)
    scene.report(EXPIRY)
    scene.remove()
    yield AFTER_13_DAYS
    assert key_of(task.file.file_path) not in scene.referenced()
    scene.load().add_files([task.file.file_path])
    scene.remove()
    assert (scene.stored(), scene.ids()) == (scene.referenced(), [1, 2])

    scene.overwrite(3)
    scene.report(EXPIRY)
    assert scene.remove()[1:] == (0, 0)


def a_file_that_is_written_again_starts_over(scene):
    scene.create()
    scene.remove()
    yield AFTER_13_DAYS
    scene.table.put_file(STRAY, b"stray")
    assert scene.remove() == (1, 0, 0)


def statistics_and_the_metadata_log_are_references(scene):
    scene.create({"write.metadata.previous-versions-max": "2"})
    first = key_of(scene.load().metadata_location)
    scene.append(1)
    snapshot = members(snapshot_id=scene.load().current_snapshot().snapshot_id)

    def file(key, scheme):
        location = scene.table.put_file(key, b"stats").replace("s3://", f"{scheme}://")
        return snapshot | members(statistics_path=location, file_size_in_bytes=5)

    puffin = members(file_footer_size_in_bytes=1, blob_metadata=[])
    for key in "replaced.stats", "table.stats":
        scene.commit(update("set-statistics", statistics=file(key, "oss") | puffin))
    partitions = file("partition.stats", "s3a")
    scene.commit(update("set-partition-statistics", partition_statistics=partitions))
    scene.remove()
    yield AFTER_13_DAYS
    assert {first, "replaced.stats"} < set(scene.report(REMOVAL)["deleted"])
    assert scene.stored() == scene.referenced() | {"table.stats", "partition.stats"}
    assert sum(key.endswith(".metadata.json") for key in scene.stored()) == 3


def any_scheme_and_any_name_is_a_reference(scene):
    scene.create()
    scene.append(1)
    table = scene.load()
    (task,) = table.scan().plan_files()
    names = {"oss": "a b+c", "s3a": "p=%2F%25", "s3n": "数据", "S3": "what?#"}
    with table.transaction() as change, change.update_snapshot().fast_append() as append:
        for scheme, name in names.items():
            scene.table.put_file(f"data/{encode(name)}", b"rows")
            file = copy.deepcopy(task.file)
            file[1] = f"{scheme}://{scene.table.object_bucket}/data/{name}"
            append.append_data_file(file)
    assert scene.remove() == (1, 0, 0)
    yield AFTER_13_DAYS
    assert scene.report(REMOVAL)["deleted"] == [STRAY]
    assert scene.stored() == scene.referenced()


def engine_files_survive(scene, sql, create, version):
    """`sql` makes a new connection each time, so that no cache can stand in for a lost file."""
    sql(create.format(version=version))
    scene.adopt()
    regions = ["a b", "c+d/é", "100%"]
    rows = [(number, regions[number % 3]) for number in range(9)]
    sql(f"INSERT INTO sales.orders VALUES {', '.join(map(str, rows))}")
    sql("DELETE FROM sales.orders WHERE id IN (0, 1)")
    sql("DELETE FROM sales.orders WHERE id IN (2, 3)")
    scene.commit(set_properties(KEEP_NO_HISTORY))
    assert scene.report(EXPIRY)["snapshotsExpired"] >= 2
    (snapshot,) = scene.table.metadata()["snapshots"]
    assert int(snapshot["summary"]["total-delete-files"]) > 0
    unreferenced, _, _ = scene.remove()
    yield AFTER_13_DAYS
    assert scene.remove() == (0, 0, unreferenced)
    assert STRAY not in scene.stored()
    assert sorted(sql("SELECT id, region FROM sales.orders")) == rows[4:]


def duckdb_files_survive(scene, version):
    def sql(statement):
        with Duck(scene.server, scene.bucket.arn) as duck:
            return duck.sql(statement.replace("sales.orders", "edge.sales.orders"))

    create = """CREATE TABLE sales.orders (id BIGINT, region VARCHAR) PARTITIONED BY (region)
        WITH ('format-version' = '{version}')"""
    return engine_files_survive(scene, sql, create, version)


def spark_files_survive(scene, version):
    def sql(statement):
        return scene.spark.catalog(scene.server, scene.bucket.arn).sql(statement)

    create = """CREATE TABLE sales.orders (id BIGINT, region STRING) PARTITIONED BY (region)
        TBLPROPERTIES ('format-version' = {version}, 'write.delete.mode' = 'merge-on-read')"""
    return engine_files_survive(scene, sql, create, version)


def cut_after_header(avro):
    """Still well formed: the header ends with the same marker as each block."""
    return avro[: avro.index(avro[-16:]) + 16]


DAMAGE = {
    "missing": None,
    "cut-short": lambda avro: avro[:-20],
    "cut-after-header": cut_after_header,
}


def an_unreadable_file_stops_the_run(scene, kind, damage):
    scene.create(KEEP_NO_HISTORY)
    scene.append(1)
    scene.append(2)
    scene.load().delete("id = 2")
    scene.report(EXPIRY)
    table = scene.load()
    snapshot = table.current_snapshot()
    (manifest,) = (each for each in snapshot.manifests(table.io) if each.has_added_files())
    key = key_of(manifest.manifest_path if kind == "manifest" else snapshot.manifest_list)
    sound = scene.read(key).content
    unreferenced, _, _ = scene.remove()
    yield AFTER_13_DAYS
    if DAMAGE[damage]:
        scene.table.put_file(key, DAMAGE[damage](sound))
    else:
        lose_file(scene.table, key)
    before, run = scene.stored(), scene.run(REMOVAL)
    assert (run["state"], scene.stored()) == ("Failed", before)
    assert key in run["failureMessage"]

    scene.table.put_file(key, sound)
    assert (scene.remove(), scene.ids()) == ((0, 0, unreferenced), [1])


def gc_enabled_false_keeps_every_file(scene):
    scene.create()
    scene.remove()
    scene.commit(set_properties({"gc.enabled": "false"}))
    yield AFTER_13_DAYS
    (skipped,) = scene.report(REMOVAL)["skipped"]
    assert "gc.enabled" in skipped["reason"]
    assert STRAY in scene.stored()


def a_disabled_job_keeps_every_file(scene):
    scene.create()
    scene.remove()
    yield AFTER_13_DAYS
    assert run_job(scene.table, REMOVAL, dry_run=True)["report"]["deleted"] == [STRAY]
    assert STRAY in scene.stored()
    assert all(run["onDemand"] for run in runs(scene.table))


def stale_uploads_go(scene):
    def outside_the_warehouse():
        keys = (key for key in scene.server.r2_keys() if scene.table.id in key)
        return [key for key in keys if not key.startswith(scene.table.r2_prefix)]

    scene.create()
    s3, where = clients.s3(scene.server), {"Bucket": scene.table.object_bucket, "Key": "data/big"}
    upload = where | {"UploadId": s3.create_multipart_upload(**where)["UploadId"]}
    for number, size in enumerate([5 << 20, 4, 5], 1):
        s3.upload_part(**upload, PartNumber=number, Body=bytes(size))
    yield BEFORE_3_DAYS
    assert scene.report(REMOVAL)["uploadsRemoved"] == 0
    assert len(outside_the_warehouse()) == 2
    yield AFTER_5_DAYS
    assert scene.report(REMOVAL)["uploadsRemoved"] == 1
    assert outside_the_warehouse() == []
    assert aws_error(clients.s3(scene.server).list_parts, **upload) == (404, "NoSuchUpload")


def an_encrypted_table(scene):
    aes256 = {"encryptionConfiguration": {"sseAlgorithm": "AES256"}}
    ok(scene.bucket.api.put(f"{scene.bucket.path}/encryption", json=aes256))
    scene.create(KEEP_NO_HISTORY)
    scene.append(1)
    scene.overwrite(2)
    scene.report(EXPIRY)
    scene.remove()
    yield AFTER_13_DAYS
    scene.remove()
    assert (scene.stored(), count_data_files(scene), scene.ids()) == (scene.referenced(), 1, [2])
    contents = scene.server.r2_contents(scene.table.r2_prefix).values()
    assert {content[:4] for content in contents} == {b"ETE\x01"}


def non_current_days_say_how_long_a_dropped_table_is_kept(scene, days, kept_at, gone_at):
    entry = scene.rest.create_table()
    entry.drop()
    configure(scene.bucket, REMOVAL, nonCurrentDays=days)
    yield kept_at
    # Once this purge is done, the background work has run at the new time.
    witness = scene.rest.create_table("witness")
    witness.drop(purgeRequested="true")
    wait_until(lambda: not witness.stored_keys(scene.server), "the purge")
    assert entry.stored_keys(scene.server)
    yield gone_at
    assert scene.rest.names() == []
    wait_until(lambda: not entry.stored_keys(scene.server), "the dropped table's files to go")
    assert_iceberg_error(scene.rest.register("back", entry.created["metadata-location"]), 400)


def a_run_resumes_after_a_crash(scene):
    scene.create()
    scene.append(1)
    scene.server.stop()
    scene.server.clone_r2_object(scene.table.r2_prefix + STRAY, 8000)
    scene.server.start()
    assert scene.remove() == (8001, 0, 0)
    yield AFTER_13_DAYS
    referenced = scene.referenced()
    assert run_job(scene.table, REMOVAL, dry_run=True)["report"]["filesDeleted"] == 8001
    scene.switch("enabled", REMOVAL)
    run = start_job(scene.table, REMOVAL)
    wait_until(lambda: STRAY not in scene.stored(), "the first deletion")
    scene.server.kill()
    left = scene.stored()
    scene.server.start()
    print("LEFT", len(left))
    assert left > referenced
    assert await_run(scene.table, run)["state"] == "Successful"
    assert (scene.stored(), scene.ids()) == (referenced, [1])


def case(story, *arguments):
    name = "-".join([story.__name__, *map(str, arguments)])
    return pytest.param(lambda scene: story(scene, *arguments), id=name)


CASES = [
    case(a_run_resumes_after_a_crash),
    case(two_phases),
    case(the_settings_give_the_length_of_each_phase),
    case(time_counts_from_the_first_real_run),
    case(expired_files_go_on_demand),
    case(expired_files_go_by_themselves),
    case(a_file_that_is_referenced_again_is_spared),
    case(a_file_that_is_written_again_starts_over),
    case(statistics_and_the_metadata_log_are_references),
    case(any_scheme_and_any_name_is_a_reference),
    *(case(duckdb_files_survive, version) for version in (2, 3)),
    *(case(spark_files_survive, version) for version in (2, 3)),
    *(case(an_unreadable_file_stops_the_run, "manifest", damage) for damage in DAMAGE),
    case(an_unreadable_file_stops_the_run, "list", "missing"),
    case(an_unreadable_file_stops_the_run, "list", "cut-after-header"),
    case(gc_enabled_false_keeps_every_file),
    case(a_disabled_job_keeps_every_file),
    case(stale_uploads_go),
    case(an_encrypted_table),
    case(non_current_days_say_how_long_a_dropped_table_is_kept, 3, BEFORE_3_DAYS, AFTER_5_DAYS),
    case(non_current_days_say_how_long_a_dropped_table_is_kept, 13, BEFORE_13_DAYS, AFTER_13_DAYS),
]


@pytest.fixture(scope="module")
def failures(request, tmp_path_factory, spark):
    """Plays the selected cases to their ends, and gives what each raised, or `None`."""
    selected = [
        item.callspec.params["story"] for item in request.session.items if item.path == request.path
    ]
    variables = JOBS_ON_DEMAND | {"MAX_BUCKETS_PER_REGION": 1000}
    with Server(tmp_path_factory.mktemp("server"), variables=variables) as server:
        playing = {story: story(Scene(server, spark)) for story in selected}
        waiting, raised = dict.fromkeys(selected, 0), {}
        while waiting:
            if now := min(waiting.values()):
                server.variables["MAINTENANCE_CLOCK_OFFSET_HOURS"] = now
                server.restart()
            for story in [story for story, hour in waiting.items() if hour == now]:
                try:
                    waiting[story] = next(playing[story])
                except (Exception, pytest.fail.Exception) as error:
                    raised[story] = None if isinstance(error, StopIteration) else error
                    del waiting[story]
    return raised


@pytest.mark.parametrize("story", CASES)
def test_as_time_passes(failures, story):
    if failures[story]:
        raise failures[story]
