"""Buckets, namespaces and tables made over raw HTTP, as the scenery of a test."""

import uuid
from dataclasses import dataclass

from support.checks import ok
from support.raw import RawClient, encode
from support.server import ACCOUNT_ID, DEFAULT_REGION, Key

FIELDS = [
    {"name": "id", "type": "long"},
    {"name": "region", "type": "string"},
    {"name": "amount", "type": "long"},
]


def unique_name():
    """A valid bucket name that no other test uses, with room for a suffix."""
    return f"t-{uuid.uuid4().hex[:12]}"


def bucket_arn(name, region=DEFAULT_REGION, account=ACCOUNT_ID):
    return f"acs:osstables:{region}:{account}:bucket/{name}"


def table_request(name, fields=FIELDS, **iceberg):
    """A CreateTable body; `iceberg` adds to or replaces members of `metadata.iceberg`."""
    metadata = {"iceberg": {"schema": {"fields": fields}} | iceberg}
    return {"name": name, "format": "ICEBERG", "metadata": metadata}


@dataclass
class Bucket:
    api: RawClient
    arn: str

    @classmethod
    def create(cls, api, name=None, **members):
        created = ok(api.put("/buckets", json={"name": name or unique_name()} | members))
        return cls(api, created["arn"])

    @property
    def name(self):
        return self.arn.rpartition("/")[2]

    @property
    def path(self):
        return f"/buckets/{encode(self.arn)}"

    @property
    def namespaces_path(self):
        return f"/namespaces/{encode(self.arn)}"

    @property
    def tables_path(self):
        return f"/tables/{encode(self.arn)}"

    @property
    def iceberg_path(self):
        config = ok(self.api.get("/iceberg/v1/config", params={"warehouse": self.arn}))
        return f"/iceberg/v1/{(config['defaults'] | config['overrides'])['prefix']}"

    def create_namespace(self, name):
        ok(self.api.put(self.namespaces_path, json={"namespace": [name]}))
        return Namespace(self.api, self, name)

    def namespace_names(self):
        listing = ok(self.api.get(self.namespaces_path))
        return [each["namespace"][0] for each in listing["namespaces"]]

    def table_names(self):
        """Every table, as `namespace.name`."""
        listing = ok(self.api.get(self.tables_path))
        return [f"{each['namespace'][0]}.{each['name']}" for each in listing["tables"]]


@dataclass
class Namespace:
    api: RawClient
    bucket: Bucket
    name: str

    @property
    def path(self):
        return f"{self.bucket.namespaces_path}/{self.name}"

    @property
    def tables_path(self):
        return f"{self.bucket.tables_path}/{self.name}"

    @property
    def iceberg_path(self):
        return f"{self.bucket.iceberg_path}/namespaces/{self.name}"

    def create_table(self, name, fields=FIELDS, **iceberg):
        return self._create(table_request(name, fields, **iceberg))

    def create_bare_table(self, name):
        """A table without `metadata`."""
        return self._create({"name": name, "format": "ICEBERG"})

    def table(self, name):
        """A table that some other client made."""
        query = {"tableBucketARN": self.bucket.arn, "namespace": self.name, "name": name}
        return Table(self.api, self, name, ok(self.api.get("/get-table", params=query))["tableARN"])

    def _create(self, body):
        created = ok(self.api.put(self.tables_path, json=body))
        return Table(self.api, self, body["name"], created["tableARN"])


@dataclass
class Table:
    api: RawClient
    namespace: Namespace
    name: str
    arn: str

    @property
    def id(self):
        return self.arn.rpartition("/")[2]

    @property
    def path(self):
        return f"{self.namespace.tables_path}/{self.name}"

    @property
    def iceberg_path(self):
        return f"{self.namespace.iceberg_path}/tables/{self.name}"

    @property
    def object_bucket(self):
        """The name under which the object API serves this table's files."""
        return f"{self.id}--table-oss"

    @property
    def r2_prefix(self):
        return f"tables/{self.id}/"

    def get(self):
        """GetTable by ARN, which follows the table through renames."""
        return ok(self.api.get("/get-table", params={"tableArn": self.arn}))

    def token(self):
        return self.get()["versionToken"]

    def metadata(self):
        """The current metadata file, read through the object API."""
        return ok(self.api.get("/" + self.get()["metadataLocation"].partition("://")[2]))

    def put_file(self, key, body):
        """Stores a file in the table's warehouse, and returns its location."""
        ok(self.api.put(f"/{self.object_bucket}/{key}", data=body))
        return f"{self.get()['warehouseLocation']}/{key}"

    def put_metadata(self, metadata):
        """Stores a metadata file under a new name, and returns its location."""
        key = f"metadata/00001-{uuid.uuid4()}.metadata.json"
        ok(self.api.put(f"/{self.object_bucket}/{key}", json=metadata))
        return f"{self.get()['warehouseLocation']}/{key}"

    def update_location(self, location, token=None):
        """Sends UpdateTableMetadataLocation, by default with the current token."""
        body = {"metadataLocation": location, "versionToken": token or self.token()}
        return self.api.put(f"{self.path}/metadata-location", json=body)

    def vended_key(self):
        """The temporary key that loading the table over Iceberg REST hands out."""
        config = ok(self.api.get(self.iceberg_path))["config"]
        names = ("s3.access-key-id", "s3.secret-access-key", "s3.session-token")
        return Key(*(config[name] for name in names))
