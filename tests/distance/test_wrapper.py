"""The wrapper itself, around a Worker that does what it is told."""

import json
import shutil
import time
import uuid
from pathlib import Path

import pytest
import requests

from support.checks import ok, wait_until
from support.distance import LIMITS, DistantServer
from support.server import PASSING_FAULTS

INTERNAL = "We encountered an internal error. Please try again. (10001)"
TOO_SOON = {"error": "put: Reduce your concurrent request rate for the same object. (10058)"}
MINUTE_MS = 60_000


class Probe(DistantServer):
    seen = 0

    def take(self, *steps, path=None):
        """The result of each of probe.js's steps, all in one request."""
        return ok(requests.post(f"{self.url}/{path or uuid.uuid4()}", json=steps, timeout=60))

    def passes(self, *steps):
        """The limits that these requests pass, each given as its path and steps."""
        self.results = [self.take(*each, path=path) for path, *each in steps]
        return self.newly_passed()

    def newly_passed(self):
        """Since the last call. It passes one itself, to know when the log has all before that."""
        mark = str(uuid.uuid4())
        self.set_distance()
        self.take(["together", ["put", mark, ""], ["put", mark, ""]])
        wait_until(lambda: any(mark in what for _, what in self.limits_passed()), "the log")
        passed = [limit for limit, _ in self.limits_passed()]
        new, self.seen = passed[self.seen : -1], len(passed)
        return new

    def _copy_worker(self):
        super()._copy_worker()
        shutil.copy(Path(__file__).with_name("probe.js"), self.folder / "build/index.js")
        file = self.folder / "wrangler.json"
        objects = {"durable_objects": {"bindings": [{"name": "PROBES", "class_name": "Probe"}]}}
        file.write_text(json.dumps(json.loads(file.read_text()) | objects))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with Probe(tmp_path_factory.mktemp("probe"), allow=LIMITS, wrangler=False) as server:
        yield server


@pytest.fixture
def probe(running):
    running.newly_passed()
    return running


@pytest.fixture
def key():
    return str(uuid.uuid4())


def test_calls_are_counted_by_method_and_caller(probe, key):
    probe.take(["head", key])
    with probe.counting() as calls:
        results = probe.take(
            ["put", key, "12345"],
            ["get", key, {"offset": 1, "length": 2}],
            ["upload", f"{key}/parts", "1234567"],
            ["abandon", f"{key}/abandoned"],
            ["object", key, [["list", key], ["get", key], ["delete", key]]],
        )
    assert results == [5, "23", 7, None, [2, "12345", None]]
    once = ("put", "uploadPart", "complete", "abort", "list", "delete")
    assert calls.r2 == dict.fromkeys(once, 1) | {"get": 2, "createMultipartUpload": 2}
    assert (calls.total, calls.reads, calls.writes) == (10, 3, 7)
    assert (calls.bytes_read, calls.bytes_written) == (7, 12)
    assert (calls.requests, calls.objects, calls.most_open) == (1, {"PROBES": 1}, 1)
    assert calls.by("Probe").r2 == {"list": 1, "get": 1, "delete": 1}


def test_rows_are_counted_as_they_are_billed(probe, key):
    probe.take(["object", key, [["sql", "CREATE TABLE t (a); CREATE INDEX i ON t (a)"]]])
    with probe.counting() as calls:
        steps = ["sql", "INSERT INTO t VALUES (1), (2) RETURNING a"], ["sql", "SELECT a FROM t"]
        probe.take(["object", key, steps])
    assert calls.rows_written == 4


@pytest.mark.parametrize(
    ("setting", "step"),
    [("read_ms", ["head", "a"]), ("write_ms", ["delete", "a"]), ("object_ms", ["object", "a", []])],
)
def test_a_call_takes_at_least_its_latency(probe, setting, step):
    probe.set_distance(**{setting: 100})
    before, _, after = probe.take(["now"], step, ["now"])
    assert after - before >= 98


def test_every_nth_call_fails_with_r2s_words(probe):
    probe.set_distance(fail_every=2, fail_code=(10001, 10043), fail_times=2)
    with probe.counting() as calls:
        results = probe.take(*[["head", "a"]] * 6)
    assert [each is not None for each in results] == [False, True, False, True, False, False]
    assert results[1] == {"error": f"head: {INTERNAL}"}
    assert results[3]["error"].endswith("(10043)")
    assert calls.faults == {"10001": 1, "10043": 1}


@pytest.mark.parametrize(("when", "size"), [("before", None), ("after", 3)])
def test_a_failed_write_has_its_effect_only_if_the_reply_was_lost(probe, key, when, size):
    probe.set_distance(fail_every=1, fail_when=when, fail_methods="put", fail_keys=f"^{key}$")
    results = probe.take(["put", key, "abc"], ["head", key], ["put", f"{key}2", "a"])
    assert results == [{"error": f"put: {INTERNAL}"}, size, 1]


def test_a_body_breaks_off(probe, key):
    probe.take(["put", key, "x" * 100_000])
    probe.set_distance(fail_every=1, fail_when="body", fail_times=1)
    with probe.counting() as calls:
        broken, whole = probe.take(["get", key], ["get", key])
    assert (broken, len(whole)) == ({"error": "Network connection lost."}, 100_000)
    assert calls.faults == {"body": 1}


@pytest.mark.parametrize(("when", "size"), [("before", None), ("after", 1)])
@pytest.mark.parametrize(
    ("kind", "flags"),
    [("retryable", {"retryable"}), ("overloaded", {"retryable", "overloaded"}), ("plain", set())],
)
def test_a_call_to_an_object_fails_with_its_flags(probe, key, when, size, kind, flags):
    probe.set_distance(
        object_fail_every=1,
        object_fail_kind=kind,
        object_fail_when=when,
        object_fail_messages="put",
    )
    error, heads = probe.take(
        ["object", key, [["put", key, "a"]]], ["object", key, [["head", key]]]
    )
    assert error.keys() == {"error"} | flags
    assert heads == [size]


def test_a_misspelt_fault_is_refused(probe):
    with pytest.raises(ValueError, match="PUT"):
        probe.set_distance(fail_every=1, fail_methods=["PUT"])


@pytest.mark.parametrize(
    ("step", "most", "passed"),
    [
        (["heads", 6], 6, []),
        (["heads", 7], 7, ["connections"]),
        (["together", ["heads", 6], ["object", "a", [["heads", 6]]]], 6, []),
        (["together", ["object", "b", [["heads", 4]]], ["object", "c", [["heads", 4]]]], 4, []),
        (["together", *[["object", "d", [["heads", 4]]]] * 2], 8, ["connections"]),
    ],
)
def test_an_invocation_and_an_object_each_have_six_connections(probe, step, most, passed):
    probe.set_distance(read_ms=500)
    with probe.counting() as calls:
        assert probe.passes((None, step)) == passed
    assert calls.most_open == most


def test_a_seventh_call_waits_for_a_connection(probe):
    probe.set_distance(charge_ms=MINUTE_MS)
    for count, rounds in (6, 1), (7, 2), (13, 3):
        before = probe.clock_ahead_ms()
        probe.take(["heads", count])
        assert probe.clock_ahead_ms() - before == rounds * MINUTE_MS


def test_a_second_write_within_a_second_is_refused(probe, key):
    assert probe.passes((None, ["put", key, "a"], ["put", key, "bb"], ["head", key])) == ["key"]
    assert probe.results == [[1, TOO_SOON, 1]]
    assert probe.passes((None, ["sleep", 1000], ["put", key, "bb"])) == []
    assert probe.results == [[None, 2]]


def test_completing_an_upload_is_a_write(probe, key):
    assert probe.passes((None, ["upload", key, "a"], ["put", key, "bb"])) == ["key"]


def test_a_put_whose_condition_fails_is_no_write(probe, key):
    steps = ["put", key, "a"], ["sleep", 1000], ["putIfAbsent", key], ["put", key, "bb"]
    assert probe.passes((None, *steps)) == []
    assert probe.results == [[1, None, False, 2]]


@pytest.mark.parametrize(
    ("paths", "passed"),
    [(("a", "a"), []), (("KEY?one", "KEY?other"), []), (("a?one", "a?other"), ["key"])],
)
def test_two_writes_that_a_client_asked_for_pass_no_limit(probe, key, paths, passed):
    both = [(path.replace("KEY", key), ["put", f"files/{key}", "a"]) for path in paths]
    assert probe.passes(*both) == passed
    assert probe.results == [[1], [TOO_SOON]]


def test_a_write_that_is_repeated_after_a_lost_reply_passes_no_limit(probe, key):
    probe.set_distance(fail_every=1, fail_when="after", fail_times=1)
    assert probe.passes((None, ["put", key, "a"], ["put", key, "a"])) == []
    assert probe.results[0][1] == TOO_SOON


@pytest.mark.parametrize(("losses", "passed"), [(0, ["key"]), (1, [])])
def test_nor_does_one_that_an_object_repeats_after_its_reply_was_lost(probe, key, losses, passed):
    probe.set_distance(object_fail_every=1, object_fail_when="after", object_fail_times=losses)
    step = ["object", key, [["put", key, "a"]]]
    assert probe.passes((None, step, step)) == passed
    assert probe.results[0][1] == [TOO_SOON]


@pytest.mark.parametrize(("minutes", "passed"), [(14, []), (16, ["alarm"])])
def test_an_alarm_has_fifteen_minutes(probe, key, minutes, passed):
    ahead = probe.clock_ahead_ms()
    probe.set_distance(charge_ms=MINUTE_MS)
    with probe.counting() as calls:
        probe.take(["object", key, [["alarm", [["head", "a"]] * minutes]]])
        wait_until(lambda: probe.clock_ahead_ms() == ahead + minutes * MINUTE_MS, "the alarm")
    assert calls.longest_alarm_ms // MINUTE_MS == minutes
    assert probe.newly_passed() == passed
    assert probe.take(["now"])[0] > time.time() * 1000 + (minutes - 1) * MINUTE_MS


def test_a_limit_that_was_passed_before_a_restart_fails_the_test(tmp_path):
    server = Probe(tmp_path, allow="key", wrangler=False)
    server.set_distance(fail_every=1, fail_methods="list")

    def run():
        with server:
            server.take(["heads", 7])
            server.restart()
            assert server.take(["list", ""]) == [{"error": f"list: {INTERNAL}"}]

    with pytest.raises(AssertionError, match=r"limits were passed.*connections"):
        run()


def test_the_shared_server_has_passing_faults_if_they_are_asked_for(server, namespace):
    assert isinstance(server, DistantServer) == bool(PASSING_FAULTS)
    if PASSING_FAULTS:
        with server.counting() as calls:
            for number in range(PASSING_FAULTS):
                namespace.create_table(f"table_{number}")
        assert {each.kind for each in calls.events if each.fault} == {"r2", "object"}
