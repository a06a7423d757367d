"""A 1 GiB object goes up in parts of uneven size, and comes back equal."""

import hashlib
import itertools
import random
from collections.abc import Iterator

from bench.report import Finding, memory
from bench.servers import MIB, edge_tables
from support import clients
from support.resources import Bucket

SIZE = 1024 * MIB


def parts() -> Iterator[bytes]:
    noise, left = random.Random(1), SIZE
    for mib in itertools.cycle([16, 64, 5, 33]):
        yield noise.randbytes(min(mib * MIB, left))
        left -= mib * MIB
        if left <= 0:
            return


def run() -> Iterator[Finding]:
    with edge_tables() as server:
        table = Bucket.create(clients.bearer(server)).create_namespace("n").create_table("t")
        s3 = clients.s3(server)
        where = {"Bucket": table.object_bucket, "Key": "data/large"}
        upload = where | {"UploadId": s3.create_multipart_upload(**where)["UploadId"]}
        sent, listed = hashlib.sha256(), []
        for number, part in enumerate(parts(), 1):
            sent.update(part)
            etag = s3.upload_part(**upload, PartNumber=number, Body=part)["ETag"]
            listed.append({"PartNumber": number, "ETag": etag})
        s3.complete_multipart_upload(**upload, MultipartUpload={"Parts": listed})

        received = hashlib.sha256()
        for chunk in s3.get_object(**where)["Body"].iter_chunks(MIB):
            received.update(chunk)
        equal = received.digest() == sent.digest()
        work = f"1 GiB object, up in {len(listed)} uneven parts and down"
        yield Finding(work, "equal" if equal else "different", "equal", equal)
        yield memory("that object", server.wasm_mib())
