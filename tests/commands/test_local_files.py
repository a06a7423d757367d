"""The local server's short cuts to storage change no answer and no stored byte."""

import hashlib
import random
import socket

import pytest

from support import clients
from support.checks import ok, race
from support.resources import Bucket, unique_name
from support.server import Server

SMALL = 256 * 1024
CHUNK = 128 * 1024
RANGES = [None, "bytes=0-0", "bytes=2-", "bytes=-3", "bytes=1-999999", "bytes=5-", "bytes=999999-"]
REQUEST_IDS = ("x-amz-request-id", "x-amzn-requestid", "x-oss-request-id")
OF_THE_MOMENT = ("date", "server-timing", *REQUEST_IDS)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server"), wrangler=False) as started:
        yield started


@pytest.fixture(scope="module")
def namespace(server):
    return Bucket.create(clients.bearer(server)).create_namespace("n")


@pytest.fixture
def table(namespace):
    return namespace.create_table(unique_name().replace("-", "_"))


def answer(table, method, key, span):
    response = table.api.request(method, f"/{table.object_bucket}/{key}", headers={"Range": span})
    if not response.ok:
        return response.status_code
    headers = {name.lower(): value for name, value in response.headers.items()}
    return response.status_code, headers | dict.fromkeys(OF_THE_MOMENT), response.content


def test_a_small_file_is_not_read_from_disk_again(server, table):
    table.put_file("small", b"remembered")
    server.r2_blob(f"{table.r2_prefix}small").unlink()
    assert answer(table, "GET", "small", None)[2] == b"remembered"


def test_memory_answers_as_storage_does(server, table):
    contents = {f"{size}": random.Random(size).randbytes(size) for size in (0, 5, SMALL, SMALL + 1)}
    for key, content in contents.items():
        headers = {"Content-Type": "text/csv", "x-amz-meta-colour": "red"}
        table.api.put(f"/{table.object_bucket}/{key}", data=content, headers=headers)
    asked = [
        (method, key, span) for method in ("HEAD", "GET") for key in contents for span in RANGES
    ]
    written = [answer(table, *each) for each in asked]
    assert [answer(table, "GET", key, None)[2] for key in contents] == list(contents.values())

    server.restart()
    # A range of a file that is not yet known is read from storage, and leaves it unknown.
    asked, written = asked[::-1], written[::-1]
    for _ in range(2):
        assert [answer(table, *each) for each in asked] == written


def test_a_read_after_racing_changes_gives_what_is_stored(server, table):
    path, stored = f"/{table.object_bucket}/raced", f"{table.r2_prefix}raced"

    def act(number):
        if number % 2:
            return table.api.get(path)
        if number % 7 == 0:
            return table.api.delete(path)
        return table.api.put(path, data=str(number) * (SMALL if number % 3 == 0 else 1))

    for first in range(0, 120, 6):
        assert all(each.status_code < 500 for each in race(act, range(first, first + 6)))
        response = table.api.get(path)
        read = {stored: response.content} if response.ok else {}
        assert read == server.r2_contents(stored)


@pytest.mark.parametrize("size", [0, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK, 3 * CHUNK + 1])
def test_an_upload_is_stored_whole_wherever_its_chunks_end(server, table, size):
    content = random.Random(size).randbytes(size)
    response = table.api.put(f"/{table.object_bucket}/file", data=content)
    assert response.headers["etag"].strip('"').lower() == hashlib.md5(content).hexdigest()
    assert server.r2_blob(f"{table.r2_prefix}file").read_bytes() == content


@pytest.mark.parametrize("sent", [CHUNK, 4 * CHUNK - 1])
def test_an_upload_that_breaks_off_replaces_nothing(server, table, sent):
    table.put_file("file", b"earlier")
    token = ok(clients.request_token(server, server.root))["access_token"]
    lines = [f"PUT /{table.object_bucket}/file HTTP/1.1", "Host: 127.0.0.1"]
    lines += [f"Authorization: Bearer {token}", f"Content-Length: {4 * CHUNK}", "", ""]
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall("\r\n".join(lines).encode() + bytes(sent))
        connection.shutdown(socket.SHUT_WR)
        assert not connection.recv(4096).startswith(b"HTTP/1.1 200")
    assert answer(table, "GET", "file", None)[2] == b"earlier"
    assert server.r2_blob(f"{table.r2_prefix}file").read_bytes() == b"earlier"
