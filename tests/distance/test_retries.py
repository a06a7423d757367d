"""What a client is told when storage or an object fails."""

import pytest

from support import clients
from support.checks import assert_error, ok
from support.chunked import MIB, noise
from support.distance import distant_server
from support.maintenance import EXPIRY, run_job
from support.rest import assert_refused, ref_is, set_properties, set_ref, table_body
from support.server import JOBS_ON_DEMAND

CHANGE = set_properties({"changed": "yes"})


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    variables = JOBS_ON_DEMAND | {"MAX_BUCKETS_PER_REGION": 100}
    with distant_server(tmp_path_factory.mktemp("server"), variables=variables) as running:
        yield running


@pytest.fixture
def api(server):
    server.set_distance()
    return clients.bearer(server)


def assert_to_be_retried(response):
    assert_refused(response, 503, "ServiceUnavailable")
    assert response.headers["Retry-After"] == "1"


@pytest.mark.parametrize("code", [10001, 10043, 10058])
@pytest.mark.parametrize("size", [10, MIB])
@pytest.mark.parametrize("is_encrypted", [False, True])
def test_a_commit_outlasts_a_failed_write(server, bucket, rest, code, size, is_encrypted):
    if is_encrypted:
        aes256 = {"encryptionConfiguration": {"sseAlgorithm": "AES256"}}
        ok(bucket.api.put(f"{bucket.path}/encryption", json=aes256))
    table = rest.create_table()
    server.set_distance(fail_every=1, fail_times=2, fail_code=code)
    with server.counting() as calls:
        table.apply(set_properties({"text": "x" * size}))
    assert calls.r2 == {"put": 3}
    server.restart()
    server.set_distance()
    assert table.metadata()["properties"]["text"] == "x" * size


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_commit_whose_file_cannot_be_written_is_not_unknown(server, rest, when):
    table = rest.create_table()
    before = table.metadata_location()
    server.set_distance(fail_every=1, fail_methods="put", fail_when=when)
    for response in table.commit(CHANGE), rest.post("tables", table_body("other")):
        assert_to_be_retried(response)
        assert "Nothing was committed" in response.text
    assert (table.metadata_location(), rest.names()) == (before, ["orders"])


def test_a_commit_or_load_whose_metadata_cannot_be_read_is_to_be_retried(server, rest):
    table = rest.create_table()
    server.set_distance(fail_every=1, fail_methods="get")
    server.restart()
    for response in table.commit(CHANGE), rest.http.get(table.path):
        assert_to_be_retried(response)


@pytest.mark.parametrize("when", ["before", "after"])
def test_a_call_to_the_bucket_is_repeated_and_has_one_effect(server, rest, when):
    server.set_distance(object_fail_every=2, object_fail_when=when)
    with server.counting() as calls:
        table = rest.create_table()
        for number in 1, 2, 3:
            requires = [ref_is("main", number - 1 or None)]
            table.apply(table.add_snapshot(number), set_ref("main", number), requires=requires)
            table.apply(CHANGE)
        assert len(table.metadata()["metadata-log"]) == 6
        table.drop()
    assert calls.faults["retryable"] >= 8


@pytest.mark.parametrize(("kind", "status"), [("overloaded", 503), ("plain", 500)])
def test_other_errors_of_an_object_are_not_retried(server, bucket, rest, kind, status):
    table = rest.create_table()
    server.set_distance(object_fail_every=1, object_fail_kind=kind)
    with server.counting() as calls:
        commit, listing = table.commit(CHANGE), bucket.api.get(bucket.tables_path)
    assert calls.objects == {"BUCKETS": 2}
    assert_refused(commit, status, "ServiceUnavailable" if status == 503 else "CommitStateUnknown")
    assert_error(listing, status)
    assert ["Retry-After" in each.headers for each in (commit, listing)] == [status == 503] * 2


def test_a_commit_whose_replies_are_all_lost_is_unknown(server, rest):
    table = rest.create_table()
    server.set_distance(object_fail_every=1, object_fail_when="after")
    assert_refused(table.commit(CHANGE), 500, "CommitStateUnknown")
    server.set_distance()
    assert len(table.metadata()["metadata-log"]) == 1


def test_a_create_only_put_whose_reply_is_lost_succeeds(server, api, table):
    server.set_distance(fail_every=1, fail_times=1, fail_when="after")
    path, create_only = f"/{table.object_bucket}/a", {"If-None-Match": "*"}
    ok(api.put(path, data=b"first", headers=create_only))
    server.set_distance(fail_every=1, fail_times=1)
    assert api.put(path, data=b"second", headers=create_only).status_code == 412
    assert api.get(path).content == b"first"


def test_an_encrypted_download_goes_on_where_it_broke_off(server, api, bucket, namespace):
    aes256 = {"encryptionConfiguration": {"sseAlgorithm": "AES256"}}
    ok(api.put(f"{bucket.path}/encryption", json=aes256))
    table = namespace.create_table("secret")
    table.put_file("a", noise(3 * MIB))
    server.set_distance(fail_every=1, fail_times=2, fail_when="body")
    with server.counting() as calls:
        assert api.get(f"/{table.object_bucket}/a").content == noise(3 * MIB)
    assert calls.r2 == {"get": 3}


def test_a_bucket_whose_deletion_lost_its_reply_is_reported_deleted(server, api, bucket):
    server.set_distance(object_fail_every=1, object_fail_times=1, object_fail_when="after")
    ok(api.delete(bucket.path), 204)
    assert_error(api.get(bucket.path), 404)


@pytest.mark.parametrize("code", [10001, 10058])
def test_a_stream_that_storage_fails_is_to_be_sent_again(server, api, table, code):
    server.set_distance(fail_every=1, fail_methods="put", fail_code=code)
    response = api.put(f"/{table.object_bucket}/a", data=noise(MIB))
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")


def test_a_run_starts_although_the_first_call_to_its_object_fails(server, table):
    server.set_distance(object_fail_every=1, object_fail_times=1, object_fail_bindings="TABLES")
    assert run_job(table, EXPIRY)["state"] == "Successful"
    assert "alarm-failed" not in server.log.read_text()
