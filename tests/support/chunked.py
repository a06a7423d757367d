"""Bodies of uploads: their checksums, the `aws-chunked` framing, and ways to send them."""

import base64
import hashlib
import random
import socket
import zlib
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

import crcmod
import pytest
import requests

from support.signing import S3V4

KIB = 1024
MIB = 1024 * KIB

# The server holds a body of up to 256 KiB in memory, and streams a longer one.
both_sizes = pytest.mark.parametrize("size", [1000, 600 * KIB], ids=["small", "large"])


def _crc(polynomial, width):
    return crcmod.mkCrcFun(1 << width | polynomial, initCrc=0, xorOut=(1 << width) - 1)


_CRC32C = _crc(0x1EDC6F41, 32)
_CRC64_NVME = _crc(0xAD93D23594C93659, 64)
crc64_ecma = _crc(0x42F0E1EBA9EA3693, 64)

ALGORITHMS = {
    "crc32": lambda data: zlib.crc32(data).to_bytes(4),
    "crc32c": lambda data: _CRC32C(data).to_bytes(4),
    "crc64nvme": lambda data: _CRC64_NVME(data).to_bytes(8),
    "md5": lambda data: hashlib.md5(data, usedforsecurity=False).digest(),
    "sha1": lambda data: hashlib.sha1(data, usedforsecurity=False).digest(),
    "sha256": lambda data: hashlib.sha256(data).digest(),
    "sha512": lambda data: hashlib.sha512(data).digest(),
}


def checksum(algorithm, data):
    """The value of `x-amz-checksum-{algorithm}`."""
    return base64.b64encode(ALGORITHMS[algorithm](data)).decode()


def noise(size):
    """Bytes that do not repeat or compress, and are the same on every run."""
    return random.Random(size).randbytes(size)


def pieces(data, size=64 * KIB):
    """An iterator, which `requests` sends without a Content-Length."""
    return (data[start : start + size] for start in range(0, len(data), size))


@dataclass
class AwsChunked:
    """An authenticator that frames the request's body, and signs it in S3's dialect.

    `trailers` are announced and sent. `declared` is whether to state the decoded length, unless
    the request already does.
    """

    signer: S3V4
    signed: bool
    trailers: dict[str, str] | None = None
    declared: bool = True
    chunk_size: int = 64 * KIB

    def __call__(self, request):
        data, trailers = request.body or b"", self.trailers or {}
        mode = "AWS4-HMAC-SHA256-PAYLOAD" if self.signed else "UNSIGNED-PAYLOAD"
        suffix = "-TRAILER" if trailers or not self.signed else ""
        request.headers["x-amz-content-sha256"] = f"STREAMING-{mode}{suffix}"
        request.headers.setdefault("Content-Encoding", "aws-chunked")
        if self.declared:
            request.headers.setdefault("x-amz-decoded-content-length", str(len(data)))
        if trailers:
            request.headers.setdefault("x-amz-trailer", ",".join(trailers))
        sign = self.signer.chain(self.signer(request))

        lines = []
        for chunk in [*pieces(data, self.chunk_size), b""]:
            extension = f";chunk-signature={sign(mode, b'', chunk)}" if self.signed else ""
            lines.append(f"{len(chunk):x}{extension}".encode())
            lines += [chunk] if chunk else []
        sums = [f"{name}:{value}".encode() for name, value in trailers.items()]
        lines += sums
        if self.signed and trailers:
            signature = sign("AWS4-HMAC-SHA256-TRAILER", b"\n".join([*sums, b""]))
            lines.append(f"x-amz-trailer-signature:{signature}".encode())
        request.body = b"\r\n".join([*lines, b"", b""])
        return request


def put_cut_off(client, path, data, *, headers=None, with_length=True):
    """Sends all of a PUT but its end, hangs up, and waits until the server has done so too."""
    body = data if with_length else pieces(data)
    request = requests.Request("PUT", client.url + path, headers, data=body, auth=client.auth)
    request, url = request.prepare(), urlsplit(client.url)
    lines = [f"PUT {request.path_url} HTTP/1.1", f"Host: {url.netloc}"]
    lines += [f"{name}: {value}" for name, value in request.headers.items()]
    if with_length:
        sent = request.body[: -min(len(data) // 2, KIB)]
    else:
        sent = b"%x\r\n%b\r\n" % (len(data), data)
    with socket.create_connection((url.hostname, url.port), timeout=60) as connection:
        connection.sendall("\r\n".join([*lines, "", ""]).encode() + sent)
        connection.shutdown(socket.SHUT_WR)
        with suppress(ConnectionResetError):
            while connection.recv(KIB):
                pass


def refusal(response):
    """The status and code of an object API error."""
    code = response.text.partition("<Code>")[2].partition("</Code>")[0]
    return response.status_code, code
