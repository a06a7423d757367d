"""What an operator can see of a request's cost."""

import json
import re

import pytest

from support import clients
from support.checks import wait_until
from support.distance import distant_server
from support.rest import set_properties
from support.server import JOBS_ON_DEMAND


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with distant_server(tmp_path_factory.mktemp("server"), variables=JOBS_ON_DEMAND) as running:
        yield running


@pytest.fixture
def api(server):
    server.set_distance()
    return clients.bearer(server)


def timing(response):
    """Calls and milliseconds, by metric."""
    metrics = re.findall(
        r'(\w+)(?:;desc="(\d+) calls")?;dur=(\d+)', response.headers["Server-Timing"]
    )
    return {name: (int(calls or 0), int(ms)) for name, calls, ms in metrics}


def test_server_timing_has_the_calls_that_were_made(server, api, rest):
    table = rest.create_table()
    path = f"/{table.object_bucket}/a"
    server.set_distance(charge_ms=100, fail_every=3)
    for request in (
        lambda: table.commit(set_properties({"a": "b"})),
        lambda: rest.http.get(table.path),
        lambda: api.put(path, data=b"rows"),
        lambda: api.get(path),
        lambda: api.delete(path),
        lambda: api.get(path),
        lambda: api.get("/healthz"),
    ):
        with server.counting() as calls:
            seen = timing(request())
        assert (seen["r2"][0], seen["objects"][0]) == (calls.total, calls.objects.total())
        assert seen["total"][1] >= seen["r2"][1] >= 100 * calls.total


def test_a_denial_does_not_tell_its_calls(table, principal):
    assert timing(principal.api.get(table.iceberg_path)).keys() == {"total"}


def test_a_slow_request_is_logged(server, rest):
    def lines():
        found = re.findall(r'\{.*"slow-request".*\}', server.log.read_text())
        return {line["requestId"]: line for line in map(json.loads, found)}

    table = rest.create_table()
    quick = rest.http.get("/namespaces").headers["x-amz-request-id"]
    server.set_distance(charge_ms=3000)
    slow = table.commit(set_properties({"a": "b"})).headers["x-amz-request-id"]
    wait_until(lambda: slow in lines(), "the log's line")
    line = lines()[slow]
    assert (line["action"], line["status"], line["r2"]["calls"]) == ("CommitTable", 200, 1)
    assert line["ms"] >= line["r2"]["ms"] >= 3000
    assert quick not in lines()
