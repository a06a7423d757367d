"""Multipart uploads."""

import base64
import hashlib
from concurrent.futures import ThreadPoolExecutor

import pytest
from botocore.exceptions import ClientError

from support.checks import aws_error, race, wait_until
from support.chunked import (
    ALGORITHMS,
    KIB,
    MIB,
    checksum,
    noise,
    pieces,
    put_cut_off,
    refusal,
)
from support.signing import object_client
from support.uploads import Upload

# A part that the warehouse object holds, one that is a blob, and one in an upload of R2's.
every_size = pytest.mark.parametrize(
    "size", [1000, 600 * KIB, 5 * MIB], ids=["small", "large", "direct"]
)


@pytest.fixture
def upload(s3, table, assert_nothing_left):
    return Upload(s3, table)


@pytest.fixture
def assert_nothing_left(server, table):
    def records():
        return {row[0] for row in server.catalog_rows("uploads")}

    def check():
        assert server.r2_keys(f"parts/{table.id}/") == []
        wait_until(lambda: records() <= earlier, "the upload's record to go", timeout=20)

    earlier = records()
    return check


@pytest.mark.parametrize(
    "sizes",
    [
        (5 * MIB, 6 * MIB, MIB),
        (3, 0, 300 * KIB, 1, 0),
        (5,),
        (0,),
        (6 * MIB,),
        (5 * MIB, 0),
        (5 * MIB, 1, 5 * MIB),
        (6 * MIB, 5 * MIB, 6 * MIB),
    ],
    ids=str,
)
def test_parts_of_any_sizes(s3, table, assert_nothing_left, sizes):
    upload = Upload(s3, table, ContentType="text/csv", Metadata={"writer": "nightly"})
    parts = [upload.put(number, noise(size)) for number, size in enumerate(sizes, 1)]
    assert aws_error(s3.head_object, **upload.file)[0] == 404
    assert s3.list_objects_v2(Bucket=table.object_bucket, Prefix="data/")["KeyCount"] == 0
    etag = upload.complete(parts)["ETag"]
    assert upload.read() == b"".join(map(noise, sizes))
    head = s3.head_object(**upload.file)
    assert (head["ETag"], head["ContentType"]) == (etag, "text/csv")
    assert head["Metadata"] == {"writer": "nightly"}
    assert_nothing_left()


def test_parts_may_come_in_any_order_be_replaced_or_go_unused(upload, assert_nothing_left):
    last, _, _ = upload.put(10_000, b"last"), upload.put(2, b"old"), upload.put(7, b"unused")
    upload.complete([upload.put(2, b"first "), last])
    assert upload.read() == b"first last"
    assert_nothing_left()


def test_large_parts_may_be_replaced_or_go_unused(upload, assert_nothing_left):
    bodies = [bytes([number]) * 5 * MIB for number in range(4)]
    first, _, _ = (upload.put(number, bodies[number]) for number in (1, 2, 3))
    assert first["ETag"] == f'"{hashlib.md5(bodies[1]).hexdigest()}"'
    upload.complete([first, upload.put(3, bodies[0]), upload.put(9, b"end")])
    assert upload.read() == bodies[1] + bodies[0] + b"end"
    assert_nothing_left()


@every_size
def test_an_upload_that_is_refused_or_aborted_leaves_the_old_file(s3, table, size):
    table.put_file("data/a", b"old")
    upload = Upload(s3, table)
    parts = [upload.put(1, noise(size)), upload.put(2, noise(size + 1))]
    assert upload.refusal(parts, ChecksumCRC32=checksum("crc32", b"other")) == "BadDigest"
    s3.abort_multipart_upload(**upload.name)
    assert upload.read() == b"old"


@every_size
def test_one_of_several_create_only_completions_wins(s3, table, size):
    def complete(number):
        try:
            return uploads[number].complete(parts[number], IfNoneMatch="*") and number
        except ClientError as error:
            return error.response["Error"]["Code"]

    uploads = [Upload(s3, table) for _ in range(3)]
    parts = [[upload.put(1, noise(size + number))] for number, upload in enumerate(uploads)]
    (winner,) = set(race(complete, range(3))) - {"PreconditionFailed"}
    assert uploads[0].read() == noise(size + winner)


def test_more_parts_than_one_page_holds(s3, upload, assert_nothing_left):
    bodies = [b"%d," % number for number in range(1100)]
    with ThreadPoolExecutor(8) as pool:
        parts = list(pool.map(upload.put, range(1, 1101), bodies))
    page = s3.list_parts(**upload.name)
    assert (len(page["Parts"]), page["IsTruncated"]) == (1000, True)
    assert upload.refusal(parts, ChecksumCRC32=checksum("crc32", b"other")) == "BadDigest"
    etag = upload.complete(parts)["ETag"]
    assert s3.head_object(**upload.file)["ETag"] == etag
    assert upload.read() == b"".join(bodies)
    assert_nothing_left()


def test_list_parts_in_pages(s3, upload):
    parts = [upload.put(number, bytes(number)) for number in (1, 2, 9, 10, 100)]
    pages = s3.get_paginator("list_parts").paginate(**upload.name, PaginationConfig={"PageSize": 2})
    pages = [page["Parts"] for page in pages]
    assert [[part["Size"] for part in page] for page in pages] == [[1, 2], [9, 10], [100]]
    assert [part["ETag"] for page in pages for part in page] == [part["ETag"] for part in parts]


@every_size
def test_abort(s3, upload, assert_nothing_left, size):
    part = upload.put(1, noise(size))
    s3.abort_multipart_upload(**upload.name)
    assert_nothing_left()
    for call in s3.list_parts, s3.abort_multipart_upload:
        assert aws_error(call, **upload.name) == (404, "NoSuchUpload")
    assert aws_error(upload.put, number=1, data=noise(600 * KIB)) == (404, "NoSuchUpload")
    assert upload.refusal([part]) == "NoSuchUpload"
    assert aws_error(s3.head_object, **upload.file)[0] == 404


def test_a_refused_completion_can_be_corrected(upload):
    one, two = upload.put(1, b"one"), upload.put(2, b"two")
    assert upload.refusal([two, one]) == upload.refusal([one, one]) == "InvalidPartOrder"
    assert upload.refusal([one, two | {"PartNumber": 3}]) == "InvalidPart"
    assert upload.refusal([one, two | {"ETag": one["ETag"]}]) == "InvalidPart"
    assert upload.refusal([]) == "InvalidArgument"
    for number in 0, 10_001:
        assert aws_error(upload.put, number=number, data=b"") == (400, "InvalidArgument")
    upload.complete([one, two])
    assert upload.read() == b"onetwo"


@every_size
def test_completion_can_be_repeated(s3, upload, size):
    parts = [upload.put(1, noise(size)), upload.put(2, b"end")]
    etags = race(lambda _: upload.complete(parts)["ETag"], range(4))
    assert set(etags) == {upload.complete(parts)["ETag"]}
    assert upload.read() == noise(size) + b"end"
    s3.put_object(**upload.file, Body=b"newer")
    assert upload.refusal(parts) == "NoSuchUpload"
    assert upload.read() == b"newer"


@every_size
def test_conditional_completion(s3, upload, size):
    parts = [upload.put(1, noise(size))]
    etag = s3.put_object(**upload.file, Body=b"old")["ETag"]
    assert upload.refusal(parts, IfNoneMatch="*") == "PreconditionFailed"
    assert upload.refusal(parts, IfMatch='"0123"') == "PreconditionFailed"
    assert upload.read() == b"old"
    upload.complete(parts, IfMatch=etag)
    assert upload.read() == noise(size)


@every_size
def test_checksums_at_completion(s3, upload, size):
    bodies = [noise(size), b"end"]
    parts = [
        upload.put(number, body) | {"ChecksumCRC32": checksum("crc32", body)}
        for number, body in enumerate(bodies, 1)
    ]
    wrong = checksum("crc32", b"other")
    for claimed, options in [
        ([parts[0] | {"ChecksumCRC32": wrong}, parts[1]], {}),
        ([parts[0], parts[1] | {"ChecksumCRC32": wrong}], {}),
        (parts, {"ChecksumCRC32": wrong, "ChecksumType": "FULL_OBJECT"}),
        (parts, {"ChecksumCRC32": f"{wrong}-2"}),
    ]:
        assert upload.refusal(claimed, **options) == "BadDigest"
    assert aws_error(s3.head_object, **upload.file)[0] == 404
    crc32 = ALGORITHMS["crc32"]
    composite = base64.b64encode(crc32(b"".join(map(crc32, bodies)))).decode()
    whole = checksum("crc64nvme", b"".join(bodies))
    upload.complete(parts, ChecksumCRC32=f"{composite}-2", ChecksumCRC64NVME=whole)
    assert upload.read() == b"".join(bodies)


@every_size
def test_a_failed_part_leaves_the_earlier_one(server, table, upload, size):
    files, path = object_client(server, table), f"/data/a?partNumber=1&uploadId={upload.id}"
    assert files.put(path, data=pieces(noise(size))).status_code == 200
    wrong = {"Content-MD5": checksum("md5", b"other")}
    assert refusal(files.put(path, data=noise(size + 1), headers=wrong)) == (400, "BadDigest")
    put_cut_off(files, path, noise(size + 1))
    assert upload.listed() == [(1, size)]


@every_size
def test_part_copy(s3, upload, size):
    source = upload.file | {"Key": "source"}
    s3.put_object(**source, Body=noise(size))

    def copy(number, **options):
        result = s3.upload_part_copy(**upload.name, PartNumber=number, CopySource=source, **options)
        return {"PartNumber": number, "ETag": result["CopyPartResult"]["ETag"]}

    assert aws_error(copy, number=1, CopySourceRange=f"bytes={size}-{size}")[0] == 416
    assert aws_error(copy, number=1, CopySourceRange="3-4")[0] == 400
    assert aws_error(copy, number=1, CopySourceIfMatch='"0123"')[0] == 412
    upload.complete([copy(1, CopySourceRange=f"bytes=3-{size - 2}"), upload.put(2, b"-"), copy(3)])
    assert upload.read() == noise(size)[3:-1] + b"-" + noise(size)


def test_an_upload_belongs_to_its_key_and_table(s3, namespace, upload):
    other = namespace.create_table("other").object_bucket
    for change in {"Key": "data/b"}, {"Bucket": other}, {"UploadId": "../x"}:
        for call in s3.list_parts, s3.abort_multipart_upload:
            assert aws_error(call, **upload.name | change) == (404, "NoSuchUpload")
    assert upload.listed() == []
