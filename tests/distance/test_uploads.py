"""What uploads ask of storage."""

import io

import alibabacloud_oss_v2 as oss
import pytest
from alibabacloud_oss_v2.exceptions import BaseError
from boto3.s3.transfer import TransferConfig
from pyarrow import fs

from support import clients
from support.chunked import KIB, MIB, noise
from support.distance import distant_server
from support.server import DEFAULT_REGION, JOBS_ON_DEMAND
from support.uploads import Upload


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    variables = JOBS_ON_DEMAND | {"MAX_BUCKETS_PER_REGION": 100}
    # Parts that R2 cannot join are fetched back through their key, which is thus written again.
    folder = tmp_path_factory.mktemp("server")
    with distant_server(folder, variables=variables, allow=["key"]) as running:
        yield running


@pytest.fixture
def api(server):
    server.set_distance()
    return clients.bearer(server)


def write_with_pyarrow(server, table, data):
    key = server.root
    arrow = fs.S3FileSystem(
        endpoint_override=server.url,
        region=DEFAULT_REGION,
        access_key=key.id,
        secret_key=key.secret,
    )
    with arrow.open_output_stream(f"{table.object_bucket}/data/a") as file:
        file.write(data)


def write_with_boto3(server, table, data):
    config = TransferConfig()
    clients.s3(server).upload_fileobj(
        io.BytesIO(data), table.object_bucket, "data/a", Config=config
    )


def read(s3, table):
    return s3.get_object(Bucket=table.object_bucket, Key="data/a")["Body"].read()


@pytest.mark.parametrize("size", [0, 5, 256 * KIB])
def test_a_small_multipart_file_is_one_put(server, s3, table, size):
    with server.counting() as calls:
        write_with_pyarrow(server, table, noise(size))
    assert calls.r2 == {"put": 1}, calls
    assert read(s3, table) == noise(size)


@pytest.mark.parametrize("distance", [(0, 0, 0), (60, 150, 10)], ids=["near", "far"])
@pytest.mark.parametrize(
    ("write", "size", "last_part"),
    [
        (write_with_pyarrow, 7 * MIB, 0),
        (write_with_pyarrow, 31 * MIB, MIB),
        (write_with_boto3, 33 * MIB, MIB),
    ],
)
def test_only_a_short_last_part_is_written_twice(
    server, s3, table, write, size, last_part, distance
):
    server.set_distance(*distance)
    with server.counting() as calls:
        write(server, table, noise(size))
    assert (calls.bytes_written, calls.bytes_read) == (size + last_part, last_part), calls
    assert read(s3, table) == noise(size)


@pytest.mark.parametrize("when", ["before", "after", "body"])
@pytest.mark.parametrize(
    "sizes", [(5,), (MIB, MIB), (5 * MIB, 5 * MIB, MIB), (5 * MIB, 6 * MIB)], ids=str
)
def test_a_completion_outlasts_passing_faults(server, s3, table, sizes, when):
    upload = Upload(s3, table)
    parts = [upload.put(number, noise(size)) for number, size in enumerate(sizes, 1)]
    server.set_distance(
        fail_every=3, fail_times=3, fail_when=when, object_fail_every=2, object_fail_when="after"
    )
    upload.complete(parts)
    server.set_distance()
    assert upload.read() == b"".join(map(noise, sizes))


def start_oss_upload(client, table):
    file = {"bucket": table.object_bucket, "key": "data/a"}
    request = oss.InitiateMultipartUploadRequest(**file)
    file["upload_id"] = client.initiate_multipart_upload(request).upload_id
    client.upload_part(oss.UploadPartRequest(**file, part_number=1, body=b"rows"))
    return oss.CompleteMultipartUploadRequest(**file, complete_all="yes")


def test_a_long_completion_keeps_an_oss_client_waiting(server, s3, oss_objects, table):
    completion = start_oss_upload(oss_objects, table)
    server.set_distance(write_ms=6500)
    result = oss_objects.complete_multipart_upload(completion)
    assert "Content-Length" not in result.headers
    assert result.etag == s3.head_object(Bucket=table.object_bucket, Key="data/a")["ETag"]


def test_a_late_error_is_no_success_to_an_oss_client(server, s3, oss_objects, table):
    completion = start_oss_upload(oss_objects, table)
    server.set_distance(write_ms=700, fail_every=1, fail_methods="put")
    with pytest.raises(BaseError):
        oss_objects.complete_multipart_upload(completion)
    server.set_distance()
    oss_objects.complete_multipart_upload(completion)
    assert read(s3, table) == b"rows"
