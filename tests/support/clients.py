"""Real clients, aimed at a test server. All use its root key unless given another."""

import alibabacloud_oss_v2 as oss
import boto3
from alibabacloud_oss_v2 import tables
from botocore.config import Config
from pyiceberg.catalog.rest import RestCatalog

from support.checks import ok
from support.raw import RawClient
from support.server import DEFAULT_REGION
from support.signing import Bearer, OssV4

TOKEN_PATH = "/iceberg/v1/oauth/tokens"


def anonymous(server):
    return RawClient(server.url)


def request_token(server, key):
    form = {"grant_type": "client_credentials", "client_id": key.id, "client_secret": key.secret}
    return anonymous(server).post(TOKEN_PATH, data=form)


def bearer(server, key=None):
    token = ok(request_token(server, key or server.root))["access_token"]
    return RawClient(server.url, Bearer(token))


def oss_signed(server, key=None, **options):
    return RawClient(server.url, OssV4(key or server.root, **options))


def oss_tables(server, key=None, region=DEFAULT_REGION):
    return tables.Client(_oss_config(server, key, region))


def oss_objects(server, key=None, region=DEFAULT_REGION):
    return oss.Client(_oss_config(server, key, region))


def s3tables(server, key=None, region=DEFAULT_REGION):
    return _boto3("s3tables", server, key, region)


def s3(server, key=None, region=DEFAULT_REGION):
    return _boto3("s3", server, key, region)


def pyiceberg(server, warehouse, key=None, **properties):
    """A REST catalog that has no file credentials but those that the server vends."""
    key = key or server.root
    settings = {
        "uri": f"{server.url}/iceberg",
        "warehouse": warehouse,
        "credential": f"{key.id}:{key.secret}",
        # The server's values win. Should it omit them, PyArrow would otherwise turn to AWS.
        "s3.endpoint": server.url,
        "s3.region": DEFAULT_REGION,
    }
    return RestCatalog("test", **(settings | properties))


def _oss_config(server, key, region):
    return oss.Config(
        region=region,
        endpoint=server.url,
        credentials_provider=oss.credentials.StaticCredentialsProvider(*(key or server.root)),
        retry_max_attempts=1,
        readwrite_timeout=60,
    )


def _boto3(service, server, key, region):
    key = key or server.root
    return boto3.client(
        service,
        endpoint_url=server.url,
        region_name=region,
        aws_access_key_id=key.id,
        aws_secret_access_key=key.secret,
        aws_session_token=key.session_token,
        config=Config(retries={"total_max_attempts": 1}, s3={"addressing_style": "path"}),
    )
