"""Previews, statistics and jobs overlap their reads, join neighbours, and read nothing twice."""

import random
from collections import Counter
from contextlib import contextmanager

import pyarrow as pa
import pytest

from support import clients
from support.checks import ok
from support.distance import distant_server
from support.maintenance import COMPACTION, REMOVAL, run_job
from support.resources import Bucket
from support.server import JOBS_ON_DEMAND
from support.small_files import numbers_on

FILES = 14


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with distant_server(tmp_path_factory.mktemp("server"), variables=JOBS_ON_DEMAND) as running:
        yield running


@pytest.fixture(scope="module")
def numbers(server):
    with numbers_on(server) as create:
        yield create


@pytest.fixture(scope="module")
def appends(numbers):
    return numbers("appends").append(FILES).table


@contextmanager
def far(server):
    server.set_distance(read_ms=20, write_ms=20)
    try:
        with server.counting() as calls:
            yield calls
    finally:
        server.set_distance()


def gets(calls, ending):
    return [each for each in calls.of("r2") if each.method == "get" and each.key.endswith(ending)]


def overlap(events):
    """How many there are, and the most calls that were open with one of them."""
    return len(events), max(each.open for each in events)


def manifests(calls):
    return [each for each in gets(calls, ".avro") if "/snap-" not in each.key]


def preview(table, limit=100):
    return ok(table.api.get(f"{table.path}/preview?limit={limit}"))["rows"]


def test_a_preview_reads_six_files_at_once_and_only_those_that_it_shows(server, appends):
    with far(server) as calls:
        rows = preview(appends)
    assert sorted(int(row[0]) for row in rows) == list(range(FILES))
    assert overlap(manifests(calls)) == overlap(gets(calls, ".parquet")) == (FILES, 6)

    with far(server) as calls:
        assert preview(appends, 3) == rows[:3]
    assert overlap(manifests(calls)) == overlap(gets(calls, ".parquet")) == (3, 3)


def test_statistics_are_read_once_for_each_version(server, numbers):
    written = numbers("counted").append(FILES)
    url = f"{written.table.path}/statistics"
    with far(server) as calls:
        totals = ok(written.table.api.get(url))
    assert (totals["dataFiles"], overlap(manifests(calls))) == (FILES, (FILES, 6))
    with far(server) as calls:
        assert ok(written.table.api.get(url)) == totals
    assert calls.total == 0

    written.append(1)
    assert ok(written.table.api.get(url))["dataFiles"] == FILES + 1


def test_every_run_of_file_removal_reads_each_list_and_manifest_six_at_once(server, appends):
    preview(appends)
    for _ in range(2):
        with far(server) as calls:
            assert run_job(appends, REMOVAL)["state"] == "Successful"
        reads = gets(calls.by("TableObject"), ".avro")
        assert overlap(reads) == (2 * FILES, 6)
        assert len({each.key for each in reads}) == 2 * FILES


@pytest.mark.parametrize("deletes", [0, FILES])
def test_compaction_reads_five_small_files_at_once(server, numbers, deletes):
    written = numbers(f"small_{deletes}").append(FILES, rows=2)
    if deletes:
        written.sql("DELETE FROM {t} WHERE id % 2 = 0")
    ids = written.ids()
    with far(server) as calls:
        assert sorted(int(row[0]) for row in preview(written.table)) == ids
    assert len(gets(calls, ".parquet")) == FILES + deletes

    with far(server) as calls:
        report = run_job(written.table, COMPACTION)["report"]
    calls = calls.by("TableObject")
    assert (report["filesIn"], report["deleteFilesRemoved"], written.ids()) == (FILES, deletes, ids)
    assert overlap(gets(calls, ".parquet")) == (FILES + deletes, 5)
    assert not deletes or overlap(gets(calls, "-deletes.parquet")) == (deletes, 5)
    assert overlap(manifests(calls))[1] == 5


def table_of(server, properties, *appends):
    bucket = Bucket.create(clients.bearer(server))
    namespace = bucket.create_namespace("sales")
    catalog = clients.pyiceberg(server, bucket.arn)
    written = catalog.create_table("sales.noise", appends[0].schema, properties=properties)
    for rows in appends:
        written.append(rows)
    return namespace.table("noise"), written


def noise(rows, columns, size):
    draw = random.Random(1).randbytes
    return pa.table({f"c{n}": [draw(size) for _ in range(rows)] for n in range(columns)})


def test_neighbouring_row_groups_are_read_together(server):
    rows = noise(1500, 1, 2300)
    table, written = table_of(server, {"write.parquet.row-group-limit": "10"}, rows, rows)
    with far(server) as calls:
        assert len(preview(table)) == 100
    assert len(gets(calls, ".parquet")) <= 3

    with far(server) as calls:
        report = run_job(table, COMPACTION)["report"]
    assert report["filesIn"] == 2
    reads = gets(calls.by("TableObject"), ".parquet")
    assert max(Counter(each.key for each in reads).values()) <= 8
    assert sum(each.bytes for each in reads) < 1.05 * report["bytesIn"]
    assert written.refresh().scan().to_arrow()["c0"].to_pylist() == 2 * rows["c0"].to_pylist()


def test_the_columns_of_a_large_row_group_are_read_together(server):
    rows = noise(290, 60, 1000)
    table, written = table_of(server, {}, rows[:1], rows)
    with far(server) as calls:
        assert preview(table, 1)[0][59][:500] == rows["c59"][0].as_py().hex()[:500]
    count, at_once = overlap(gets(calls, ".parquet"))
    assert count <= 22
    assert at_once == 6

    with far(server) as calls:
        assert run_job(table, COMPACTION)["report"]["filesIn"] == 2
    count, at_once = overlap(gets(calls.by("TableObject"), ".parquet"))
    assert count <= 23
    assert at_once >= 5
    assert (
        written.refresh().scan().to_arrow().to_pylist() == rows[:1].to_pylist() + rows.to_pylist()
    )
