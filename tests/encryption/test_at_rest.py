"""What the state folder holds: no plain content, and files in the documented format."""

import base64
import secrets
import uuid

import pyarrow as pa
import pytest
from Crypto.Cipher import AES
from Crypto.Hash import SHA256
from Crypto.Protocol.KDF import HKDF

from support import clients
from support.checks import ok, wait_until
from support.chunked import KIB, noise, pieces
from support.resources import Bucket
from support.rest import CREATE, Rest, schema, set_properties, table_body, view_version

SEGMENT = 64 * KIB


@pytest.fixture
def bucket(api):
    return Bucket.create(api, encryptionConfiguration={"sseAlgorithm": "AES256"})


def write_rows(server, rest, bucket, marker):
    rows, properties = pa.table({"note": [marker]}), {"write.parquet.compression-codec": "none"}
    catalog = clients.pyiceberg(server, bucket.arn)
    catalog.create_table("sales.orders", rows.schema, properties=properties).append(rows)


def write_column_name(server, rest, bucket, marker):
    rest.create_table(schema=schema(marker))


def write_property(server, rest, bucket, marker):
    rest.create_table().apply(set_properties({"note": marker}))


def write_staged_table(server, rest, bucket, marker):
    staged = rest.create_table(properties={"note": marker}, stage_create=True)
    staged.apply(*staged.first_updates(), set_properties({"note": marker}), requires=[CREATE])


def write_with_idempotency_keys(server, rest, bucket, marker):
    """The outcome of such a request is kept, so that a repeat can be answered."""
    tables = "/namespaces/sales/tables"
    for path, body in [
        (tables, table_body("orders", schema=schema(marker))),
        (tables, table_body("staged", schema=schema(marker), stage_create=True)),
        (f"{tables}/orders", {"requirements": [], "updates": [set_properties({"a": marker})]}),
    ]:
        ok(rest.http.post(path, json=body, headers={"Idempotency-Key": str(uuid.uuid4())}))


def write_view(server, rest, bucket, marker):
    rest.create_view(view_version=view_version(f"SELECT '{marker}'"))


def write_unfinished_part(server, rest, bucket, marker):
    s3, file = clients.s3(server), {"Bucket": rest.create_table().object_bucket, "Key": "a"}
    upload = s3.create_multipart_upload(**file)["UploadId"]
    # The first is held by the warehouse object, and the second by R2.
    for number in 1, 2:
        s3.upload_part(**file, UploadId=upload, PartNumber=number, Body=marker.encode())


def write_without_a_length(server, rest, bucket, marker):
    rest.create_table().put_file("a", pieces(marker.encode() * 20000))


@pytest.mark.parametrize(
    "write",
    [
        write_rows,
        write_column_name,
        write_property,
        write_staged_table,
        write_with_idempotency_keys,
        write_view,
        write_unfinished_part,
        write_without_a_length,
    ],
)
def test_a_marker_is_found_only_for_a_plain_table(server, api, bucket, write):
    def files_with_marker(target):
        marker = f"m{secrets.token_hex(7)}"
        write(server, Rest.of(target), target, marker)
        return server.state_files_with(marker.encode())

    assert any(path.parent.name == "blobs" for path in files_with_marker(Bucket.create(api)))
    assert files_with_marker(bucket) == []


def test_a_held_part_is_encrypted_only_for_an_encrypted_table(server, api, bucket):
    def is_readable(target):
        marker = f"m{secrets.token_hex(7)}"
        write_unfinished_part(server, Rest.of(target), target, marker)
        held = [row[-1] for row in server.catalog_rows("parts") if row[-1]]
        return any(marker.encode() in base64.b64decode(each) for each in held)

    assert is_readable(Bucket.create(api))
    assert not is_readable(bucket)


def test_no_secret_is_stored(server, api):
    created = ok(api.post("/admin/principals", json={"name": f"p{secrets.token_hex(6)}"}))
    rotated = ok(api.post(f"/admin/principals/{created['principalId']}/rotate"))
    assert server.state_files_with(rotated["accessKeyId"].encode())
    issued = [each["secretAccessKey"] for each in (created, rotated)]
    for secret in *issued, server.root.secret, server.master_key:
        assert server.state_files_with(secret.encode()) == []


def unseal(secret, salt, info, nonce, sealed):
    key = HKDF(secret, 32, salt, SHA256, context=info.encode())
    return AES.new(key, AES.MODE_GCM, nonce=nonce).decrypt_and_verify(sealed[:-16], sealed[-16:])


def table_key(server, table):
    version, _, text = dict(server.catalog_rows("table_keys"))[table.id].partition(".")
    assert version == "1"
    wrapped, info = (
        base64.urlsafe_b64decode(text + "=="),
        f"edge-tables wrap 1 table key {table.id}",
    )
    return unseal(server.master_key.encode(), wrapped[:32], info, bytes(12), wrapped[32:])


def decrypt(key, r2_key, stored):
    """Format version 1, written from docs/encryption.md. Stored files depend on it for good."""
    assert stored[:4] == b"ETE\x01"
    salt, segments = stored[4:36], list(pieces(stored[36:], SEGMENT + 16))
    assert segments
    plain = b""
    for number, sealed in enumerate(segments):
        nonce = number.to_bytes(11) + bytes([number == len(segments) - 1])
        plain += unseal(key, salt, f"edge-tables file 1 {r2_key}", nonce, sealed)
    return plain


@pytest.mark.parametrize(
    ("size", "segments"), [(0, 1), (1, 1), (SEGMENT, 1), (SEGMENT + 1, 2), (257 * SEGMENT, 257)]
)
def test_the_documented_format_is_enough_to_decrypt(server, table, size, segments):
    table.put_file("data/杭州 a", noise(size))
    r2_key = f"{table.r2_prefix}data/杭州 a"
    stored = server.r2_blob(r2_key).read_bytes()
    assert len(stored) == 36 + size + 16 * segments
    assert decrypt(table_key(server, table), r2_key, stored) == noise(size)


def test_every_write_has_its_own_salt(server, table):
    salts = set()
    for name in "aaab":
        table.put_file(name, b"same")
        salts.add(server.r2_blob(table.r2_prefix + name).read_bytes()[4:36])
    assert len(salts) == 4


def test_every_table_has_its_own_key_which_is_stored_only_wrapped(server, namespace):
    keys = {table_key(server, namespace.create_table(name)) for name in ("a", "b")}
    assert [len(key) for key in keys] == [32, 32]
    for key in keys:
        for form in key, key.hex().encode(), base64.b64encode(key)[:40]:
            assert server.state_files_with(form) == []


def test_a_deleted_tables_files_are_removed(server, api, table):
    table.put_file("a", b"rows")
    ok(api.delete(table.path), 204)
    wait_until(lambda: not server.r2_keys(table.r2_prefix), "the files to be removed")
    assert api.get(f"/{table.object_bucket}/a").status_code == 404
