"""Whole jobs on storage that is slow, or that fails now and then."""

import json
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg.exceptions import CommitStateUnknownException, RESTError

from bench.catalog import catalog_of
from bench.compaction import compact, run_to_end
from bench.engines import check_ids, filled_table
from bench.report import Finding, none_of, within
from bench.small_files import SmallFiles, local_files, orders
from support import clients
from support.checks import ok
from support.distance import DistantServer
from support.maintenance import REMOVAL
from support.resources import Bucket, Table
from support.server import JOBS_ON_DEMAND

# Assumptions: nothing was measured on Cloudflare.
READ_MS, WRITE_MS = 60, 150
FAIL_EVERY = 7

APPEND_ROUNDS = 5
MOST_APPEND_CALLS = 16
HISTORY = 100
COMMITS = 40
TABLES = 16
COMMITS_EACH = 8


class Scene:
    """The namespace `sales` in a new bucket. Storage is near until `far` says otherwise."""

    def __init__(self, server: DistantServer) -> None:
        self.server = server
        bucket = Bucket.create(clients.bearer(server), locationScheme="s3")
        self.namespace = bucket.create_namespace("sales")
        self.pyiceberg = clients.pyiceberg(server, bucket.arn)
        self.light = catalog_of(server, bucket)

    def check_ids(self, name: str, count: int, copies: int = 1) -> None:
        check_ids(self.pyiceberg.load_table(f"sales.{name}").scan().to_arrow(), count, copies)


@contextmanager
def far(server: DistantServer, **settings: int) -> Iterator[None]:
    server.set_distance(**(settings or {"read_ms": READ_MS, "write_ms": WRITE_MS}))
    try:
        yield
    finally:
        server.set_distance()


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def one_row_append(scene: Scene) -> Iterator[Finding]:
    table, times, counts = filled_table(scene.pyiceberg, "appended", 1, 1), [], []
    with far(scene.server):
        for number in range(1, 1 + APPEND_ROUNDS):
            with scene.server.counting() as calls:
                times.append(seconds_of(partial(table.append, orders(number, 1))))
            counts.append(calls.total)
    scene.check_ids("appended", 1 + APPEND_ROUNDS)
    yield within("PyIceberg appends one row", statistics.median(times), 1.8)
    most, target = max(counts), f"at most {MOST_APPEND_CALLS}"
    yield Finding("Its calls to R2", str(most), target, most <= MOST_APPEND_CALLS)


def preview(table: Table) -> None:
    rows = ok(table.api.get(f"{table.path}/preview"))["rows"]
    check_ids(pa.table({"id": [int(row[0]) for row in rows]}), HISTORY)


def totals(table: Table) -> None:
    found = ok(table.api.get(f"{table.path}/statistics"))
    if (found["dataFiles"], found["records"]) != (HISTORY, HISTORY):
        raise RuntimeError(f"The statistics are not those of {HISTORY} appends: {found}")


def removal(table: Table) -> None:
    report = run_to_end(table, REMOVAL)
    # An append leaves a data file, a manifest and a list of manifests.
    if report["filesListed"] < 3 * HISTORY or report["filesDeleted"]:
        raise RuntimeError(f"File removal did not see and keep every file: {report}")


def long_history(scene: Scene) -> Iterator[Finding]:
    """Each starts on a restarted server, which remembers no manifest."""
    filled_table(scene.pyiceberg, "long", HISTORY, 1)
    table = scene.namespace.table("long")
    for name, work, limit in [
        (f"Preview of {HISTORY} appends", preview, 3.3),
        ("Statistics of the same", totals, 1.8),
        ("File removal on the same", removal, 3.3),
    ]:
        scene.server.restart()
        table.get()
        with far(scene.server):
            seconds = seconds_of(partial(work, table))
        yield within(name, seconds, limit)
    scene.check_ids("long", HISTORY)


def compaction(scene: Scene) -> Iterator[Finding]:
    """The files are too large to be read whole, which would hide their row groups."""
    with local_files(7e6, rows_per_file=150_000, rows_per_group=1000) as files:
        groups = sum(pq.read_metadata(each).num_row_groups for each in files.paths)
        subject = SmallFiles(scene.server)
        subject.add(files)
        with far(scene.server):
            seconds = compact(subject, files.rows)["seconds"]
        subject.check_rows(files)
    yield within(f"Compaction of {files} of {groups} row groups", seconds, 6)


def staged_appends(scene: Scene, name: str) -> list[dict[str, Any]]:
    """Makes a table, and writes the files of a chain of snapshots without committing them."""
    change = filled_table(scene.pyiceberg, name, 0, 0).transaction()
    for number in range(COMMITS_EACH):
        change.append(orders(number, 1))
    return [json.loads(each.model_dump_json()) for each in change.table_metadata.snapshots]


def commit_rate(scene: Scene, names: list[str]) -> float:
    """A client for each table commits its appends in turn. Only the commits are timed."""
    staged = {name: staged_appends(scene, name) for name in names}

    def commit(name: str) -> None:
        for snapshot in staged[name]:
            scene.light.append(name, snapshot)

    with far(scene.server), ThreadPoolExecutor(len(names)) as pool:
        seconds = seconds_of(lambda: list(pool.map(commit, names)))
    for name in names:
        scene.check_ids(name, COMMITS_EACH)
    return len(names) * COMMITS_EACH / seconds


def many_tables(scene: Scene) -> Iterator[Finding]:
    one = commit_rate(scene, ["alone"])
    many = commit_rate(scene, [f"t{number}" for number in range(TABLES)])
    yield Finding("Commits of appends to one table", f"{one:.1f} a second")
    work = f"The same to {TABLES} tables of a bucket at once"
    yield Finding(work, f"{many:.1f} a second, {many / one:.1f} times as many")


def passing_faults(scene: Scene) -> Iterator[Finding]:
    table, landed = filled_table(scene.pyiceberg, "faulty", 0, 0), 0
    with far(scene.server, fail_every=FAIL_EVERY):
        failed = sum(not scene.light.try_commit("faulty") for _ in range(COMMITS))
        for _ in range(COMMITS):
            with suppress(OSError, RESTError, CommitStateUnknownException):
                table.append(orders(landed, 1))
                landed += 1
    scene.check_ids("faulty", landed)
    yield none_of(
        f"With every {FAIL_EVERY}th call to R2 failing: of {COMMITS} commits, failed", failed
    )
    yield none_of(f"Of {COMMITS} appends by PyIceberg, failed", COMMITS - landed)


def run() -> Iterator[Finding]:
    yield Finding(f"**Assuming that R2 takes {READ_MS} ms to read and {WRITE_MS} ms to write**", "")
    with (
        tempfile.TemporaryDirectory() as folder,
        # A call past the sixth waits for a connection, which shows in the time.
        DistantServer(Path(folder), allow="connections", variables=JOBS_ON_DEMAND) as server,
    ):
        for part in many_tables, one_row_append, long_history, compaction, passing_faults:
            yield from part(Scene(server))
