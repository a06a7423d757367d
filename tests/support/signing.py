"""`requests` authenticators: a bearer token, OSS V4 and AWS SigV4."""

import base64
import hashlib
import hmac
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from unittest import mock
from urllib.parse import parse_qs, quote, unquote, urlsplit

from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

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

    def __call__(self, request):
        now = (datetime.now(UTC) + self.skew).strftime("%Y%m%dT%H%M%SZ")
        request.headers.setdefault("Content-Type", "application/json")
        request.headers.setdefault("Content-MD5", content_md5(request.body or b""))
        request.headers["x-oss-content-sha256"] = "UNSIGNED-PAYLOAD"
        request.headers["x-oss-date"] = now
        if self.key.session_token:
            request.headers["x-oss-security-token"] = self.key.session_token

        scope = [now[:8], self.region, "osstables", "aliyun_v4_request"]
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
                quote(f"/{self._bucket_arn(url)}{unquote(url.path)}"),
                "&".join(f"{name}={value}" if value else name for name, _, value in pairs),
                "".join(f"{name}:{value}\n" for name, value in headers),
                ";".join(self.additional_headers),
                "UNSIGNED-PAYLOAD",
            ]
        )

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
