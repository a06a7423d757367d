"""Jobs and previews on storage that is very slow, fails for good, or never answers."""

import json
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from support import clients
from support.checks import assert_error, ok, wait_until
from support.maintenance import COMPACTION, EXPIRY, REMOVAL, await_run, run_job, start_job
from support.resources import Bucket
from support.server import JOBS_ON_DEMAND
from support.small_files import numbers_on
from support.wrapped import wrapped_server

MINUTE_MS = 60_000
NEVER_MS = 10**9

# The first eight alarms run with a changed `env`. Those that the object sets come at once.
FAILING_ALARMS = """
let alarms = 0;
export class TableObject extends worker.TableObject {
  constructor(state, env) {
    const setAlarm = state.storage.setAlarm.bind(state.storage);
    state.storage.setAlarm = (at) => setAlarm(Math.min(at, Date.now() + 50));
    super(state, env);
    this.unlucky = () => new worker.TableObject(state, { ...env, MISHAP });
  }
  alarm() {
    if (++alarms > 8) return super.alarm();
    console.log("A mishap");
    return this.unlucky().alarm();
  }
}
"""
MISHAPS = {
    "cannot-open": "MASTER_KEY: undefined",
    "is-reset": """BUCKETS: {
        getByName: () => ({ fetch: () => state.storage.sync().then(() => state.abort()) }),
    }""",
}


@pytest.fixture
def server(start_distant_server):
    return start_distant_server(variables=JOBS_ON_DEMAND)


@pytest.fixture
def numbers(server):
    with numbers_on(server) as create:
        yield create()


def log_line(server, run):
    def lines():
        whole = server.log.read_text().split("\n")[:-1]
        return [line for line in whole if '"event":"maintenance"' in line and run["runId"] in line]

    wait_until(lines, "the run's line in the log")
    [line] = lines()
    return json.loads(line[line.index("{") :])


def commits(table):
    summaries = [each["summary"] for each in table.metadata()["snapshots"]]
    return [int(each["deleted-data-files"]) for each in summaries if each["operation"] == "replace"]


def test_each_run_is_logged_with_what_it_did(server, numbers):
    table = numbers.append(3).table
    for job in COMPACTION, EXPIRY, REMOVAL:
        with server.counting() as calls:
            run = run_job(table, job)
        line = log_line(server, run)
        assert line.pop("durationMs") >= 0
        assert line == {
            "event": "maintenance",
            "job": job,
            "tableId": table.id,
            "outcome": "Successful",
            "steps": 2 if job == COMPACTION else 1,
            "failedSteps": 0,
            "storageCalls": calls.total,
            "run": run,
        }


@pytest.mark.parametrize(("partition", "files", "kept"), [(1, 0, 4), (0, 2, 2)])
def test_what_was_merged_before_a_read_failed_is_kept(server, numbers, partition, files, kept):
    table, ids = numbers.append(4, partitions=2).table, numbers.ids()
    [(path,)] = numbers.sql(f"SELECT filename FROM {{t}} WHERE id = {2 * files + partition}")
    name = path.rsplit("/", 1)[1]
    server.set_distance(fail_every=1, fail_methods="get", fail_keys=name)
    run = start_job(table, COMPACTION)
    wait_until(lambda: commits(table), "the first commit", timeout=30)
    server.set_distance()
    run = await_run(table, run)
    assert (run["state"], run["report"]["skipped"]) == ("Successful", [])
    assert (commits(table)[0], numbers.ids()) == (kept, ids)
    assert ok(table.api.get(f"{table.path}/statistics"))["dataFiles"] == 2
    assert log_line(server, run)["failedSteps"] >= 1


@pytest.mark.parametrize("job", [COMPACTION, REMOVAL])
def test_steps_end_in_time_where_a_call_takes_twenty_seconds(server, numbers, job):
    table = numbers.append(40).table
    server.set_distance(charge_ms=20_000)
    with server.counting() as calls:
        line = log_line(server, start_job(table, job))
    assert (line["outcome"], line["steps"] > 1) == ("Successful", True)
    assert calls.longest_alarm_ms < 12 * MINUTE_MS

    server.set_distance()
    server.restart()
    assert numbers.ids() == list(range(40))
    if job == COMPACTION:
        assert ok(table.api.get(f"{table.path}/statistics"))["dataFiles"] == 1
    else:
        assert line["run"]["report"]["filesListed"] == len(server.r2_keys(table.r2_prefix))


def pass_time(server, table, millis):
    """Any call to R2 moves the clock."""
    server.set_distance(charge_ms=millis)
    table.api.get(f"/{table.object_bucket}/absent")
    server.set_distance()


def await_call(server, method):
    """Within a block of `counting`, waits until such a call to R2 is under way."""

    def is_under_way():
        events = server._control("events", 0)
        return any(each.get("pending") and each["method"] == method for each in events)

    wait_until(is_under_way, f"a {method}")


def test_a_call_that_never_answers_costs_one_step(server, numbers):
    table = numbers.append(2).table
    with server.counting():
        server.set_distance(write_ms=NEVER_MS)
        run = start_job(table, COMPACTION)
        await_call(server, "put")
        pass_time(server, table, 12 * MINUTE_MS)
        line = log_line(server, run)
    assert (line["outcome"], line["failedSteps"], commits(table)) == ("Successful", 1, [2])


def test_a_preview_that_gets_no_turn_or_no_answer_is_told_to_come_again(server, numbers):
    table = numbers.append(1).table
    url = f"{table.path}/preview"
    ok(table.api.get(url))
    with ThreadPoolExecutor() as pool, server.counting():
        server.set_distance(read_ms=NEVER_MS)
        holder = pool.submit(table.api.get, url)
        await_call(server, "get")
        waiter = pool.submit(table.api.get, url)
        # The holder renews its turn by real timers, so the clock must not run away from them.
        while not wait([waiter], timeout=0.7).done:
            pass_time(server, table, 3000)
        assert_error(waiter.result(), 503, "busy")
        pass_time(server, table, 2 * MINUTE_MS)
        assert_error(holder.result(), 503, "did not answer")
    assert len(ok(table.api.get(url))["rows"]) == 1


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_run_outlives_more_failed_alarms_than_the_platform_repeats(tmp_path, mishap):
    code = FAILING_ALARMS.replace("MISHAP", MISHAPS[mishap])
    with wrapped_server(tmp_path, code, variables=JOBS_ON_DEMAND) as server:
        table = Bucket.create(clients.bearer(server)).create_namespace("n").create_table("t")
        assert run_job(table, EXPIRY)["state"] == "Successful"
    assert server.log.read_text().count("A mishap") == 8
