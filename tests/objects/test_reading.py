"""GetObject and HeadObject: ranges, conditions and stored headers."""

import gzip

import pytest

from support.chunked import both_sizes, noise, refusal
from support.signing import DIALECTS, object_client

PAST = "Sat, 01 Jan 2000 00:00:00 GMT"


@pytest.fixture(params=DIALECTS)
def files(request, server, table):
    return object_client(server, table, request.param)


@both_sizes
def test_ranges(files, size):
    data = noise(size)
    files.put("/a", data=data)
    for wanted, first, last in [
        ("0-0", 0, 0),
        (f"2-{size - 2}", 2, size - 2),
        ("7-", 7, size - 1),
        ("-2", size - 2, size - 1),
        (f"-{size + 1}", 0, size - 1),
        (f"8-{size}", 8, size - 1),
        (f"8-{2**70}", 8, size - 1),
    ]:
        for method, body in ("GET", data[first : last + 1]), ("HEAD", b""):
            part = files.request(method, "/a", headers={"Range": f"bytes={wanted}"})
            assert part.status_code == 206
            assert part.headers["Content-Range"] == f"bytes {first}-{last}/{size}"
            assert part.headers["Content-Length"] == str(last + 1 - first)
            assert part.content == body


def test_ranges_outside_the_file(files):
    files.put("/ten", data=b"0123456789")
    files.put("/empty")
    for path, wanted in [
        *(("/ten", wanted) for wanted in ("10-", "10-11", "99-", "-0", f"{2**70}-")),
        *(("/empty", wanted) for wanted in ("0-", "0-0", "-1")),
    ]:
        response = files.get(path, headers={"Range": f"bytes={wanted}"})
        assert refusal(response) == (416, "InvalidRange"), (path, wanted)
    for wanted in "bytes=0-1", "bytes=-1":
        assert refusal(files.get("/absent", headers={"Range": wanted})) == (404, "NoSuchKey")


def test_anything_but_one_range_gives_the_whole_file(files):
    files.put("/a", data=b"0123456789")
    for wanted in "bytes=4-2", "bytes=0-1,3-4", "lines=1-2", "bytes=x":
        response = files.get("/a", headers={"Range": wanted})
        assert (response.status_code, response.content) == (200, b"0123456789")


@both_sizes
def test_conditions(files, size):
    etag = files.put("/a", data=noise(size)).headers["ETag"]
    modified = files.head("/a").headers["Last-Modified"]
    for conditions, status in [
        ({"If-Match": etag}, 200),
        ({"If-Match": f'"other", {etag}'}, 200),
        ({"If-Match": "*"}, 200),
        ({"If-Match": '"other"'}, 412),
        ({"If-None-Match": etag}, 304),
        ({"If-None-Match": "*"}, 304),
        ({"If-None-Match": '"other"'}, 200),
        ({"If-Modified-Since": modified}, 304),
        ({"If-Modified-Since": PAST}, 200),
        ({"If-Modified-Since": "yesterday"}, 200),
        ({"If-Unmodified-Since": modified}, 200),
        ({"If-Unmodified-Since": PAST}, 412),
        ({"If-Match": etag, "If-Unmodified-Since": PAST}, 200),
        ({"If-None-Match": etag, "If-Modified-Since": PAST}, 304),
        ({"Range": "bytes=1-2", "If-Range": etag}, 206),
        ({"Range": "bytes=1-2", "If-Range": '"other"'}, 200),
    ]:
        response = files.get("/a", headers=conditions)
        assert response.status_code == status, conditions
        assert status == 412 or response.headers["ETag"] == etag
        assert status != 200 or response.content == noise(size)
        if "Range" not in conditions:
            assert files.head("/a", headers=conditions).status_code == status, conditions


def test_conditions_come_before_the_range(files):
    stale = files.put("/a", data=b"0123456789").headers["ETag"]
    files.put("/a", data=b"short")
    assert files.get("/a", headers={"Range": "bytes=8-", "If-Match": stale}).status_code == 412
    assert files.get("/a", headers={"Range": "bytes=8-", "If-Range": stale}).content == b"short"


def test_headers_are_stored_and_can_be_overridden(files):
    headers = {
        "Cache-Control": "max-age=5",
        "Content-Disposition": 'attachment; filename="a b.csv"',
        "Content-Language": "de",
        "Content-Type": "text/csv",
        "Expires": PAST,
        f"{files.auth.prefix}meta-writer": "nightly load",
    }
    files.put("/a", data=b"a,b", headers=headers)
    for response in files.get("/a"), files.head("/a"):
        assert {name: response.headers[name] for name in headers} == headers
    response = files.get("/a", params={"response-content-type": "text/plain"})
    assert response.headers["Content-Type"] == "text/plain"


def test_metadata_headers_have_a_limit(files):
    response = files.put("/a", headers={f"{files.auth.prefix}meta-a": "x" * 4096})
    assert refusal(response) == (400, "InvalidArgument")
    assert "4096" in response.text


@both_sizes
@pytest.mark.parametrize("content_type", ["text/plain", "application/json"])
def test_text_is_not_compressed_for_a_client_that_accepts_gzip(files, size, content_type):
    data = b"a" * size
    etag = files.put("/a", data=data, headers={"Content-Type": content_type}).headers["ETag"]
    accept = {"Accept-Encoding": "gzip, br"}
    for method, wanted, length in [
        ("GET", {}, size),
        ("HEAD", {}, size),
        ("GET", {"Range": "bytes=1-"}, size - 1),
    ]:
        response = files.request(method, "/a", headers=accept | wanted, stream=True)
        assert response.headers["ETag"] == etag
        assert response.headers["Content-Length"] == str(length)
        assert response.raw.read() == (data[:length] if method == "GET" else b"")


@both_sizes
@pytest.mark.parametrize("accepted", ["gzip", "identity"])
def test_a_file_stored_as_gzip_comes_back_as_it_was_sent(files, size, accepted):
    data = gzip.compress(noise(size))
    files.put("/a", data=data, headers={"Content-Encoding": "gzip"})
    response = files.get("/a", headers={"Accept-Encoding": accepted}, stream=True)
    assert response.headers["Content-Encoding"] == "gzip"
    assert response.raw.read() == data


def test_a_proxy_is_told_not_to_change_a_file(files):
    files.put("/a", data=b"<html></html>", headers={"Content-Type": "text/html"})
    for response in (
        files.get("/a"),
        files.head("/a"),
        files.get("/a", headers={"Range": "bytes=1-"}),
    ):
        assert response.headers["Cache-Control"] == "no-transform"
