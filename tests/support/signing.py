"""`requests` authenticators: a bearer token, OSS V4 and AWS SigV4."""

import base64
import hashlib
import hmac
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import ClassVar
from unittest import mock
from urllib.parse import parse_qs, quote, unquote, urlsplit

from botocore.auth import S3SigV4Auth, SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

from support.raw import RawClient
from support.server import DEFAULT_REGION, Key


def content_md5(body):
    return base64.b64encode(hashlib.md5(body, usedforsecurity=False).digest()).decode()


def tampered(auth, change):
    """An authenticator that signs with `auth` and then lets `change` alter the request."""

    def apply(request):
        change(auth(request))
        return request

    return apply


@dataclass
class Bearer:
    token: str

    def __call__(self, request):
        request.headers["Authorization"] = f"Bearer {self.token}"
        return request


@dataclass
class OssV4:
    """Signs Tables API requests. Written apart from the SDK, so that each checks the other."""

    key: Key
    region: str = DEFAULT_REGION
    skew: timedelta = timedelta()
    additional_headers: tuple[str, ...] = ()
    product: ClassVar[str] = "osstables"

    def __call__(self, request):
        now = (datetime.now(UTC) + self.skew).strftime("%Y%m%dT%H%M%SZ")
        self._describe_body(request)
        request.headers["x-oss-content-sha256"] = "UNSIGNED-PAYLOAD"
        request.headers["x-oss-date"] = now
        if self.key.session_token:
            request.headers["x-oss-security-token"] = self.key.session_token

        scope = [now[:8], self.region, self.product, "aliyun_v4_request"]
        digest = hashlib.sha256(self._canonical(request).encode()).hexdigest()
        string_to_sign = "\n".join(["OSS4-HMAC-SHA256", now, "/".join(scope), digest])
        mac = f"aliyun_v4{self.key.secret}".encode()
        for message in [*scope, string_to_sign]:
            mac = hmac.digest(mac, message.encode(), "sha256")

        fields = [f"Credential={self.key.id}/{'/'.join(scope)}"]
        if self.additional_headers:
            fields.append(f"AdditionalHeaders={';'.join(self.additional_headers)}")
        fields.append(f"Signature={mac.hex()}")
        request.headers["Authorization"] = f"OSS4-HMAC-SHA256 {','.join(fields)}"
        return request

    def _describe_body(self, request):
        request.headers.setdefault("Content-Type", "application/json")
        request.headers.setdefault("Content-MD5", content_md5(request.body or b""))

    def _canonical(self, request):
        url = urlsplit(request.url)
        pairs = sorted(pair.partition("=") for pair in url.query.split("&") if pair)
        always = ("content-type", "content-md5", *self.additional_headers)
        headers = sorted(
            (name, value)
            for name, value in request.headers.lower_items()
            if name in always or name.startswith("x-oss-")
        )
        return "\n".join(
            [
                request.method,
                quote(self._resource(url)),
                "&".join(f"{name}={value}" if value else name for name, _, value in pairs),
                "".join(f"{name}:{value}\n" for name, value in headers),
                ";".join(self.additional_headers),
                "UNSIGNED-PAYLOAD",
            ]
        )

    def _resource(self, url):
        return f"/{self._bucket_arn(url)}{unquote(url.path)}"

    def _bucket_arn(self, url):
        if url.path == "/buckets":
            return f"acs:osstables:{self.region}::bucket/"
        if url.path == "/get-table":
            query = parse_qs(url.query)
            (arn,) = query.get("tableBucketARN") or query["tableArn"]
            return arn.partition("/table/")[0]
        return unquote(url.path.split("/")[2])


@dataclass
class AwsV4:
    """Signs Tables API requests with botocore's signer."""

    key: Key
    region: str = DEFAULT_REGION
    skew: timedelta = timedelta()

    def __call__(self, request):
        copy = AWSRequest(request.method, request.url, data=request.body)
        now = datetime.now(UTC) + self.skew
        with mock.patch("botocore.auth.get_current_datetime", return_value=now):
            SigV4Auth(Credentials(*self.key), "s3tables", self.region).add_auth(copy)
        request.headers.update(copy.headers.items())
        return request


class OssObjectV4(OssV4):
    """Signs object API requests in OSS's dialect, and adds no digest of the body."""

    product = "oss"
    prefix = "x-oss-"

    def _describe_body(self, request):
        pass

    def _resource(self, url):
        return unquote(url.path)


class _DeclaredPayloadAuth(S3SigV4Auth):
    def payload(self, request):
        return request.context["payload"]


@dataclass
class S3V4:
    """Signs object API requests in S3's dialect. The body is signed only by a given hash."""

    key: Key
    prefix: ClassVar[str] = "x-amz-"

    def __call__(self, request):
        vendor = {n: v for n, v in request.headers.lower_items() if n.startswith(self.prefix)}
        copy = AWSRequest(request.method, request.url, headers=vendor)
        copy.context["payload"] = vendor.get("x-amz-content-sha256", "UNSIGNED-PAYLOAD")
        self._auth().add_auth(copy)
        request.headers.update(copy.headers.items())
        return request

    def chain(self, request):
        """A function that signs the successive pieces of a signed request's body."""
        auth, signed = self._auth(), AWSRequest()
        signed.context["timestamp"] = request.headers["X-Amz-Date"]
        previous = request.headers["Authorization"].rpartition("Signature=")[2]

        def sign(algorithm, *pieces):
            nonlocal previous
            lines = [
                algorithm,
                signed.context["timestamp"],
                auth.credential_scope(signed),
                previous,
            ]
            lines += [hashlib.sha256(piece).hexdigest() for piece in pieces]
            previous = auth.signature("\n".join(lines), signed)
            return previous

        return sign

    def _auth(self):
        return _DeclaredPayloadAuth(Credentials(*self.key), "s3", DEFAULT_REGION)


DIALECTS = [S3V4, OssObjectV4]


def object_client(server, table, signer=S3V4, key=None):
    """Signed raw HTTP, with paths that start at a table's virtual bucket."""
    return RawClient(f"{server.url}/{table.object_bucket}", signer(key or server.root))
