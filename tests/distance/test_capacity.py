"""Commits to many tables of one bucket at once."""

from support import clients
from support.checks import ok, race
from support.chunked import MIB
from support.resources import Bucket
from support.rest import Rest, set_properties, set_ref
from support.server import JOBS_ON_DEMAND

TABLES = 16


def tables_on(server, count, **members):
    rest = Rest.of(Bucket.create(clients.bearer(server), **members))
    return rest, [rest.create_table(f"t{number}") for number in range(count)]


def test_commits_do_not_queue_for_the_buckets_connections(start_distant_server):
    server = start_distant_server(variables=JOBS_ON_DEMAND)
    aes256 = {"sseAlgorithm": "AES256"}
    rest, tables = tables_on(server, TABLES, encryptionConfiguration=aes256)
    server.set_distance(read_ms=500, write_ms=1000)
    with server.counting() as calls:
        race(lambda table: table.apply(table.add_snapshot(1), set_ref("main", 1)), tables)
        ok(rest.transact(*(table.change(set_properties({"a": "b"})) for table in tables)), 204)
    assert calls.r2["put"] == 2 * TABLES
    assert calls.by("WarehouseObject").r2["put"] >= TABLES
    assert calls.most_open <= 6
    server.set_distance()
    server.restart()
    for metadata in (table.metadata() for table in tables):
        assert (metadata["current-snapshot-id"], metadata["properties"]["a"]) == (1, "b")


def test_large_commits_to_different_tables_take_turns(start_distant_server):
    server = start_distant_server(variables=JOBS_ON_DEMAND)
    _, tables = tables_on(server, 4)
    for table in tables:
        table.apply(set_properties({"large": "x" * 4 * MIB}))
    server.set_distance(write_ms=500)
    with server.counting() as calls:
        race(lambda table: table.apply(set_properties({"a": "b"})), tables)
    assert calls.r2["put"] == len(tables)
    assert max(each.open for each in calls.of("r2") if each.method == "put") <= 2
