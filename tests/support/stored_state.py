"""Writes a small state for later versions to open: `python -m support.stored_state NAME`."""

import hashlib
import json
import sys
import tarfile
import tempfile
from pathlib import Path

import pyarrow as pa

from support import clients
from support.access import READ_ONLY, Principal, put_policy
from support.checks import ok
from support.environment import isolate_clients
from support.maintenance import COMPACTION, REMOVAL, configure, run_job
from support.process import ROOT
from support.resources import Bucket, Namespace
from support.rest import Rest, view_version
from support.server import JOBS_ON_DEMAND, Server

STATES = ROOT / "tests/states"
BUCKETS = {"plain": {}, "encrypted": {"encryptionConfiguration": {"sseAlgorithm": "AES256"}}}
ROWS = [{"id": number, "region": "华东", "amount": 2**53 + number} for number in range(3)]
VIEW_SQL = "SELECT id FROM orders"
# Three segments of the encryption format.
FILE = b"0123456789" * 14_000
PARTS = [b"first ", b"second"]


def sample_server(folder):
    """Its master key is public, and guards nothing but these samples."""
    server = Server(folder, variables=JOBS_ON_DEMAND)
    server.master_key = hashlib.sha256(b"Edge Tables sample state").hexdigest()
    server.write_secrets()
    return server


def fill(server):
    """Returns the key of a principal who may read both buckets."""
    api = clients.bearer(server)
    reader = Principal.create(server, api, "reader")
    for name, members in BUCKETS.items():
        bucket = Bucket.create(api, name, **members)
        rest = Rest.of(bucket)
        rest.create_view("recent", view_version=view_version(VIEW_SQL))
        put_policy(bucket, reader.allow(READ_ONLY))
        rest.create_table("guarded", properties={"edge-tables.deletion-protection": "true"})
        # The dropped table must still be there whenever the state is opened.
        configure(bucket, REMOVAL, nonCurrentDays=1_000_000)
        dropped = Namespace(api, bucket, "sales").create_table("dropped")
        configure(dropped, COMPACTION, "disabled")
        put_policy(dropped, reader.deny())
        ok(api.delete(dropped.iceberg_path), 204)
        table = Namespace(api, bucket, "sales").create_table("orders")
        iceberg = clients.pyiceberg(server, bucket.arn).load_table("sales.orders")
        for row in ROWS:
            iceberg.append(pa.Table.from_pylist([row]))
        iceberg.manage_snapshots().create_tag(iceberg.snapshots()[0].snapshot_id, "first").commit()
        configure(table, COMPACTION, targetFileSizeMB=64)
        run_job(table, COMPACTION)
        # Without this, a later run would rightly remove the file, to which nothing refers.
        iceberg.refresh().transaction().set_properties({"gc.enabled": "false"}).commit_transaction()
        ok(api.put(f"/{table.object_bucket}/notes.txt", data=FILE))
        s3, file = clients.s3(server), {"Bucket": table.object_bucket, "Key": "unfinished"}
        file["UploadId"] = s3.create_multipart_upload(**file, ContentType="text/csv")["UploadId"]
        for number, part in enumerate(PARTS, 1):
            s3.upload_part(**file, PartNumber=number, Body=part)
        (server.folder / f"upload-{name}.json").write_text(json.dumps(file))
    return reader.key


def main(name):
    isolate_clients()
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with sample_server(folder) as server:
            (folder / "reader.json").write_text(json.dumps(fill(server)))
        with tarfile.open(STATES / f"{name}.tar.xz", "x:xz") as archive:
            notes = [each.name for each in folder.glob("upload-*.json")]
            for path in "reader.json", *notes, "state/v3/do", "state/v3/r2":
                archive.add(folder / path, path)


if __name__ == "__main__":
    main(sys.argv[1])
