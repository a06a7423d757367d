"""The states in `tests/states`, which every later version must open whole."""

import json
import tarfile

import pyarrow as pa
import pytest

from support import clients
from support.checks import ok
from support.maintenance import COMPACTION, run_job, runs
from support.resources import Bucket, Namespace, bucket_arn
from support.server import Key
from support.stored_state import BUCKETS, FILE, PARTS, ROWS, STATES, VIEW_SQL, sample_server


@pytest.fixture(scope="module", params=["0.1.0", "0.2.0", "0.2.0-uploads", "0.3.0"])
def server(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with tarfile.open(STATES / f"{request.param}.tar.xz") as archive:
        archive.extractall(folder)
    with sample_server(folder) as running:
        yield running


def rows(table, **options):
    return table.scan(**options).to_arrow().sort_by("id").to_pylist()


@pytest.mark.parametrize("name", BUCKETS)
def test_it_reads_and_takes_writes(server, name):
    api = clients.bearer(server)
    sales = Namespace(api, Bucket(api, bucket_arn(name)), "sales")
    table = sales.table("orders")
    reader = Key(*json.loads((server.folder / "reader.json").read_text()))

    seen = clients.pyiceberg(server, name, reader).load_table("sales.orders")
    assert rows(seen) == ROWS
    assert rows(seen, snapshot_id=seen.refs()["first"].snapshot_id) == ROWS[:1]
    assert clients.bearer(server, reader).delete(table.path).status_code == 403

    assert api.get(f"/{table.object_bucket}/notes.txt").content == FILE
    stored = server.r2_blob(f"{table.r2_prefix}notes.txt").read_bytes()
    assert (stored == FILE) == (name == "plain")

    (version,) = ok(api.get(f"{sales.iceberg_path}/views/recent"))["metadata"]["versions"]
    assert version["representations"][0]["sql"] == VIEW_SQL
    settings = ok(api.get(f"{table.path}/maintenance"))["configuration"][COMPACTION]["settings"]
    assert settings[COMPACTION]["targetFileSizeMB"] == 64
    assert 3 in [run["report"]["filesIn"] for run in runs(table) if run["type"] == COMPACTION]

    iceberg = clients.pyiceberg(server, name).load_table("sales.orders")
    added = [ROWS[0] | {"id": 9}]
    iceberg.append(pa.Table.from_pylist(added))
    assert run_job(table, COMPACTION)["report"]["rowsOut"] == 4
    assert rows(iceberg.refresh()) == ROWS + added


@pytest.mark.parametrize("name", BUCKETS)
def test_a_table_can_be_dropped_and_restored(server, name):
    api, catalog = clients.bearer(server), clients.pyiceberg(server, name)
    bucket = Bucket(api, bucket_arn(name))
    table = Namespace(api, bucket, "sales").table("orders")
    before = rows(catalog.load_table("sales.orders"))
    catalog.drop_table("sales.orders")
    ok(api.post(f"{bucket.path}/dropped-tables/{table.id}/restore"))
    assert rows(catalog.load_table("sales.orders")) == before


@pytest.mark.parametrize("server", ["0.2.0", "0.3.0"], indirect=True)
@pytest.mark.parametrize("name", BUCKETS)
def test_it_has_its_protected_and_its_dropped_table(server, name):
    api = clients.bearer(server)
    bucket = Bucket(api, bucket_arn(name))
    sales = Namespace(api, bucket, "sales")
    assert api.delete(sales.table("guarded").path).status_code == 403

    (dropped,) = ok(api.get(f"{bucket.path}/dropped-tables"))["tables"]
    ok(api.post(f"{bucket.path}/dropped-tables/{dropped['tableId']}/restore"))
    table = sales.table("dropped")
    jobs = ok(api.get(f"{table.path}/maintenance"))["configuration"]
    assert jobs[COMPACTION]["status"] == "disabled"
    assert "Deny" in ok(api.get(f"{table.path}/policy"))["resourcePolicy"]


@pytest.mark.parametrize("server", ["0.2.0-uploads", "0.3.0"], indirect=True)
@pytest.mark.parametrize("name", BUCKETS)
def test_its_unfinished_upload_can_be_completed(server, name):
    s3, upload = clients.s3(server), json.loads((server.folder / f"upload-{name}.json").read_text())
    s3.upload_part(**upload, PartNumber=3, Body=b" third")
    listed = s3.list_parts(**upload)["Parts"]
    parts = [{"PartNumber": part["PartNumber"], "ETag": part["ETag"]} for part in listed]
    s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})
    got = s3.get_object(Bucket=upload["Bucket"], Key=upload["Key"])
    assert (got["Body"].read(), got["ContentType"]) == (b"".join(PARTS) + b" third", "text/csv")
    assert not [key for key in server.r2_keys() if upload["UploadId"] in key]
