"""The Iceberg REST catalog over raw HTTP: request bodies, and handles on tables and views."""

import time
from dataclasses import dataclass

import pytest

from support.checks import assert_iceberg_error, ok
from support.raw import RawClient

both_versions = pytest.mark.parametrize("version", [2, 3], ids=["v2", "v3"])

CREATE = {"type": "assert-create"}


def members(**values):
    """A JSON object whose names have hyphens in place of underscores."""
    return {name.replace("_", "-"): value for name, value in values.items()}


def update(action, **values):
    return members(action=action, **values)


def set_properties(properties):
    return update("set-properties", updates=properties)


def set_ref(name, snapshot_id, kind="branch", **retention):
    return update(
        "set-snapshot-ref", ref_name=name, snapshot_id=snapshot_id, type=kind, **retention
    )


def ref_is(name, snapshot_id):
    return members(type="assert-ref-snapshot-id", ref=name, snapshot_id=snapshot_id)


def schema(*names, kind="long"):
    fields = [
        {"id": number, "name": name, "type": kind, "required": False}
        for number, name in enumerate(names, 1)
    ]
    return {"type": "struct", "fields": fields}


def spec(*transforms):
    """A partition spec on the first column."""
    fields = [
        members(source_id=1, field_id=number, name=f"part_{number}", transform=transform)
        for number, transform in enumerate(transforms, 1000)
    ]
    return {"fields": fields}


def sort_order(direction="asc"):
    field = members(
        source_id=1, transform="identity", direction=direction, null_order="nulls-first"
    )
    return members(order_id=1, fields=[field])


def view_version(sql="SELECT 1", dialects=("spark",), schema_id=0):
    return members(
        version_id=1,
        timestamp_ms=1_700_000_000_000,
        schema_id=schema_id,
        summary={},
        representations=[{"type": "sql", "sql": sql, "dialect": name} for name in dialects],
        default_namespace=["sales"],
    )


def table_body(name, **values):
    return members(name=name, schema=schema("a", "b")) | members(**values)


def view_body(name, **values):
    body = members(name=name, schema=schema("a"), view_version=view_version(), properties={})
    return body | members(**values)


def identifier(name, namespace="sales"):
    return {"namespace": [namespace], "name": name}


def assert_refused(response, status, kind, *mentions):
    """Checks an error's type as well, from which clients choose the exception to raise."""
    assert_iceberg_error(response, status, *mentions)
    assert response.json()["error"]["type"] == f"{kind}Exception"


@dataclass
class Rest:
    """A bucket's catalog, with the namespace `sales`. Paths start after the prefix."""

    api: RawClient
    http: RawClient

    @classmethod
    def of(cls, bucket):
        bucket.create_namespace("sales")
        return cls(bucket.api, RawClient(bucket.api.url + bucket.iceberg_path, bucket.api.auth))

    def post(self, path, body):
        return self.http.post(f"/namespaces/sales/{path}", json=body)

    def create_table(self, name="orders", version=2, properties=None, **values):
        properties = {"format-version": str(version)} | (properties or {})
        body = table_body(name, properties=properties, **values)
        return Entry(self, "tables", name, ok(self.post("tables", body)))

    def stage_table(self, name="orders", version=2):
        return self.create_table(name, version, stage_create=True)

    def create_view(self, name="recent", **values):
        return Entry(self, "views", name, ok(self.post("views", view_body(name, **values))))

    def register(self, name, location, path="register", **values):
        return self.post(path, members(name=name, metadata_location=location, **values))

    def rename(self, kind, source, destination):
        return self.http.post(
            f"/{kind}/rename", json={"source": source, "destination": destination}
        )

    def transact(self, *changes):
        return self.http.post("/transactions/commit", json={"table-changes": changes})

    def names(self, kind="tables"):
        listing = ok(self.http.get(f"/namespaces/sales/{kind}"))
        return [each["name"] for each in listing["identifiers"]]


@dataclass
class Entry:
    """A table or view of `sales`. `created` is the response that made or staged it."""

    rest: Rest
    kind: str
    name: str
    created: dict

    @property
    def path(self):
        return f"/namespaces/sales/{self.kind}/{self.name}"

    @property
    def location(self):
        return self.created["metadata"]["location"]

    @property
    def object_bucket(self):
        return self.location.partition("://")[2]

    @property
    def id(self):
        return self.object_bucket.removesuffix("--table-oss")

    def load(self):
        return ok(self.rest.http.get(self.path))

    def metadata(self):
        return self.load()["metadata"]

    def metadata_location(self):
        return self.load()["metadata-location"]

    def change(self, *updates, requires=()):
        """The body of a commit, or one table's part in a transaction."""
        return {"identifier": identifier(self.name), "requirements": requires, "updates": updates}

    def commit(self, *updates, requires=()):
        return self.rest.http.post(self.path, json=self.change(*updates, requires=requires))

    def apply(self, *updates, requires=()):
        """Commits, and returns the new metadata."""
        return ok(self.commit(*updates, requires=requires))["metadata"]

    def assert_refuses(self, status, *updates, requires=(), mentions=()):
        """Checks that a commit is refused, and that no part of it takes effect."""
        before = self.metadata_location()
        response = self.commit(set_properties({"leaked": "yes"}), *updates, requires=requires)
        kind = "CommitFailed" if status == 409 else "BadRequest"
        assert_refused(response, status, kind, *mentions)
        assert self.metadata_location() == before

    def drop(self, **params):
        ok(self.rest.http.delete(self.path, params=params), 204)

    def add_snapshot(self, number, version=2, **values):
        """The update for the `number`th append of ten rows, which is also the snapshot's id."""
        snapshot = members(
            snapshot_id=number,
            sequence_number=number,
            timestamp_ms=time.time_ns() // 1_000_000,
            manifest_list=f"{self.location}/metadata/snap-{number}.avro",
            summary={"operation": "append"},
            schema_id=0,
        )
        if number > 1:
            snapshot |= members(parent_snapshot_id=number - 1)
        if version == 3:
            snapshot |= members(first_row_id=10 * (number - 1), added_rows=10)
        return update("add-snapshot", snapshot=snapshot | members(**values))

    def append(self, *numbers):
        """Commits each snapshot in turn to `main`, and returns the last metadata."""
        metadata = self.metadata()
        for number in numbers:
            added = self.add_snapshot(number, metadata["format-version"])
            metadata = self.apply(added, set_ref("main", number))
        return metadata

    def first_updates(self):
        """What an engine sends to make a staged table real."""
        staged = self.created["metadata"]
        return [
            update("assign-uuid", uuid=staged["table-uuid"]),
            update("upgrade-format-version", format_version=staged["format-version"]),
            update("add-schema", schema=staged["schemas"][0]),
            update("set-current-schema", schema_id=-1),
            update("add-spec", spec=staged["partition-specs"][0]),
            update("set-default-spec", spec_id=-1),
            update("add-sort-order", sort_order=staged["sort-orders"][0]),
            update("set-default-sort-order", sort_order_id=-1),
            update("set-location", location=self.location),
        ]

    def put_file(self, key, body=b"rows"):
        """Stores a file in the warehouse, and returns its location."""
        ok(self.rest.api.put(f"/{self.object_bucket}/{key}", data=body))
        return f"{self.location}/{key}"

    def get_file(self, location):
        return self.rest.api.get("/" + location.partition("://")[2])

    def stored_keys(self, server):
        return server.r2_keys(f"tables/{self.id}/")
