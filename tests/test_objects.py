"""The object API, in the dialects of S3 and OSS."""

import random
import uuid

import alibabacloud_oss_v2 as oss
import pytest

from support.checks import aws_error, oss_error
from support.signing import content_md5

MIB = 1024 * 1024


@pytest.fixture
def file(table):
    return {"Bucket": table.object_bucket, "Key": "data/a"}


def test_put_head_get_delete(server, s3, table, file):
    etag = s3.put_object(**file, Body=b"0123456789")["ETag"]
    assert server.r2_keys(f"{table.r2_prefix}data/") == [f"{table.r2_prefix}data/a"]
    head = s3.head_object(**file)
    assert (head["ContentLength"], head["ETag"]) == (10, etag)
    assert s3.get_object(**file)["Body"].read() == b"0123456789"
    s3.delete_object(**file)
    assert aws_error(s3.get_object, **file) == (404, "NoSuchKey")
    assert aws_error(s3.head_object, **file)[0] == 404


def test_empty_file(s3, file):
    s3.put_object(**file, Body=b"")
    assert s3.get_object(**file)["Body"].read() == b""


def test_ranges(s3, file):
    s3.put_object(**file, Body=b"0123456789")
    for wanted, first, last in ("2-4", 2, 4), ("7-", 7, 9), ("-2", 8, 9), ("8-99", 8, 9):
        part = s3.get_object(**file, Range=f"bytes={wanted}")
        assert part["ResponseMetadata"]["HTTPStatusCode"] == 206
        assert part["ContentRange"] == f"bytes {first}-{last}/10"
        assert part["Body"].read() == b"0123456789"[first : last + 1]
    assert aws_error(s3.get_object, **file, Range="bytes=10-") == (416, "InvalidRange")


@pytest.mark.parametrize("key", ["p=a b/f", "p=a+b/f", "p=100%/f", "p=a%2Fb/f", "p=华东/f"])
def test_both_dialects_see_the_same_key(server, s3, oss_objects, table, key):
    bucket = table.object_bucket
    s3.put_object(Bucket=bucket, Key=key, Body=b"from s3")
    got = oss_objects.get_object(oss.GetObjectRequest(bucket=bucket, key=key))
    assert got.body.read() == b"from s3"
    oss_objects.put_object(oss.PutObjectRequest(bucket=bucket, key=key, body=b"from oss"))
    assert s3.get_object(Bucket=bucket, Key=key)["Body"].read() == b"from oss"
    assert server.r2_keys(f"{table.r2_prefix}p=") == [table.r2_prefix + key]


def test_oss_client_understands_errors(oss_objects, table):
    request = oss.GetObjectRequest(bucket=table.object_bucket, key="absent")
    error = oss_error(oss_objects.get_object, request)
    assert (error.status_code, error.code) == (404, "NoSuchKey")
    assert error.request_id


def test_multipart_upload(s3, file):
    body = random.Random(0).randbytes(5 * MIB + 100)
    upload = file | {"UploadId": s3.create_multipart_upload(**file)["UploadId"]}
    parts = [
        {"PartNumber": n, "ETag": s3.upload_part(**upload, PartNumber=n, Body=part)["ETag"]}
        for n, part in enumerate([body[: 5 * MIB], body[5 * MIB :]], 1)
    ]
    assert aws_error(s3.head_object, **file)[0] == 404
    s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})
    assert content_md5(s3.get_object(**file)["Body"].read()) == content_md5(body)


def test_wrong_digest_stores_nothing(s3, file):
    wrong = content_md5(b"something else")
    assert aws_error(s3.put_object, **file, Body=b"rows", ContentMD5=wrong)[0] == 400
    assert aws_error(s3.head_object, **file)[0] == 404


def test_body_that_differs_from_its_signed_hash_stores_nothing(s3, file):
    def change(request, **_):
        request.body = b"ROWS"

    s3.meta.events.register("before-send.s3.PutObject", change)
    assert aws_error(s3.put_object, **file, Body=b"rows")[0] == 400
    assert aws_error(s3.head_object, **file)[0] == 404


def test_unknown_table_has_no_files(s3):
    assert aws_error(s3.get_object, Bucket=f"{uuid.uuid4()}--table-oss", Key="a")[0] == 404
