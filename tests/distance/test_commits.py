"""What everyday work asks of storage, and that it gets done when storage fails now and then."""

import pytest

from support.distance import distant_server
from support.distance.work import row, work_on
from support.server import JOBS_ON_DEMAND

APPENDS = 40


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with distant_server(folder, variables=JOBS_ON_DEMAND) as server, work_on(server) as work:
        yield work


@pytest.fixture
def work(running):
    running.server.set_distance()
    return running


def test_a_one_row_append_writes_each_file_once(work):
    calls = work.count("append")
    assert calls.r2 == {"put": 4, "get": 3, "head": 4}, calls
    assert calls.objects == {"WAREHOUSES": 9, "BUCKETS": 1}


def test_an_insert_writes_each_file_once(work):
    calls = work.count("insert")
    assert calls.r2 == {"put": 4, "get": 3, "head": 2}, calls


def test_a_load_asks_one_object_and_not_storage(work):
    calls = work.count("load")
    assert (calls.requests, calls.objects, calls.total) == (1, {"BUCKETS": 1}, 0)


def test_a_scan_makes_one_call_for_each_request_and_asks_no_object(work):
    calls = work.count("scan")
    assert (calls.requests, calls.r2, calls.objects) == (7, {"head": 3, "get": 4}, {}), calls


@pytest.mark.parametrize("when", ["before", "after"])
def test_no_append_fails_when_every_seventh_call_does(work, when):
    requests, table = work.count("append").requests, work.new_table()
    work.server.set_distance(fail_every=7, fail_when=when)
    with work.server.counting() as calls:
        for number in range(1, APPENDS + 1):
            table.append(row(number))
    assert calls.faults["10001"] >= APPENDS
    # PyArrow sends a failed request again by itself, which would hide that the service gave up.
    assert calls.requests == APPENDS * requests

    work.server.set_distance()
    table = work.catalog.load_table(table.name())
    assert len(table.snapshots()) == APPENDS + 1
    assert sorted(table.scan().to_arrow()["id"].to_pylist()) == list(range(APPENDS + 1))
