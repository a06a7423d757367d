"""Every route in the server's route tables, called by callers who must be refused.

A new route needs a line in `SAMPLES`. If it changes something that `Scene.state` does not show,
that needs a line too.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pytest

from support import clients, openapi
from support.access import PRINCIPALS_PATH, READ_ONLY, Principal, audit_line, policy, put_policy
from support.checks import ok
from support.maintenance import COMPACTION, REMOVAL
from support.process import ROOT
from support.raw import encode
from support.resources import Bucket, Namespace, table_request
from support.rest import Rest, identifier, members, set_properties, table_body, view_body
from support.server import ACCOUNT_ID, JOBS_ON_DEMAND, Server

JSON_ROUTE = re.compile(r'(?P<method>[A-Z]+) "(?P<path>[^"]+)" (?P<action>\w+) => \S+,')
OBJECT_ROUTE = re.compile(
    r'(?P<method>[A-Z]+) (?P<on>Bucket|Object) "(?P<selector>\w*)" (?P<action>\w+) \w+ => \S+,'
)


class Route(NamedTuple):
    api: str
    action: str
    method: str
    path: str
    selector: str = ""

    @classmethod
    def parse(cls, api, line):
        found = (OBJECT_ROUTE if api == "objects" else JSON_ROUTE).fullmatch(line)
        assert found, f"not a route: {line}"
        if api == "objects":
            path = "/{warehouse}/{key}" if found["on"] == "Object" else "/{warehouse}"
            return cls(api, found["action"], found["method"], path, found["selector"])
        root = "/iceberg" if api == "iceberg" else ""
        return cls(api, found["action"], found["method"], root + found["path"])


def read_routes():
    """The lines of every `routes!` block. An API is named by its folder."""
    for source in sorted((ROOT / "api-worker/src").rglob("*.rs")):
        text = source.read_text(encoding="utf-8")
        for block in re.findall(r"\broutes! \{\n(.*?)\n *\}[,;]", text, re.DOTALL):
            for line in map(str.strip, block.splitlines()):
                if line and not line.startswith("//"):
                    yield Route.parse(source.parent.name, line)


ROUTES = list(read_routes())


@dataclass
class Sample:
    """A request that succeeds for a caller who has `needs`.

    `needs` are actions, with `|` between alternatives; by default the route's own name. `path`
    gives parameters of the route's path, where the scene's usual ones will not do.
    """

    needs: str | None = None
    json: dict | None = None
    data: str | None = None
    params: dict = field(default_factory=dict)
    path: dict = field(default_factory=dict)
    headers: dict = field(default_factory=dict)
    changes_state: bool = True


ROOT_ONLY = "root"
ANY_READ = "Get*"
READ, WRITE = "GetTableData", "PutTableData"
SEE = "GetTable|GetTableMetadataLocation"
LOAD = f"{SEE} {READ}"
CREATE = f"CreateTable {WRITE}"
COMMIT = f"UpdateTableMetadataLocation {READ} {WRITE}"
REGISTER = f"CreateTable {READ} {WRITE}"

AES256 = {"encryptionConfiguration": {"sseAlgorithm": "AES256"}}
POLICY = {
    "resourcePolicy": policy(
        {"Effect": "Allow", "Principal": "1", "Action": "oss:GetTable", "Resource": "*"}
    )
}
BACKUP = {"backupId": "00000000-0000-4000-8000-000000000001"}
DISABLE = {"value": {"status": "disabled"}}
CHANGE = set_properties({"changed": "yes"})
DELETE_FILE = "<Delete><Object><Key>data/a</Key></Object></Delete>"

SAMPLES = {
    "tables": {
        "CreateTableBucket": lambda s: Sample(ROOT_ONLY, {"name": f"{s.bucket.name}-new"}),
        "ListTableBuckets": lambda s: Sample(),
        "GetTableBucket": lambda s: Sample(),
        "DeleteTableBucket": lambda s: Sample(),
        "PutTableBucketPolicy": lambda s: Sample(json=POLICY),
        "GetTableBucketPolicy": lambda s: Sample(),
        "DeleteTableBucketPolicy": lambda s: Sample(),
        "PutTableBucketEncryption": lambda s: Sample(json=AES256),
        "GetTableBucketEncryption": lambda s: Sample(),
        "DeleteTableBucketEncryption": lambda s: Sample(path={"arn": s.encrypted_bucket().arn}),
        "CreateNamespace": lambda s: Sample(json={"namespace": ["new"]}),
        "ListNamespaces": lambda s: Sample(),
        "GetNamespace": lambda s: Sample(),
        "DeleteNamespace": lambda s: Sample(),
        "CreateTable": lambda s: Sample(
            f"{CREATE} PutTableEncryption", table_request("new") | AES256
        ),
        "ListTables": lambda s: Sample(),
        "GetTable": lambda s: Sample(params={"tableArn": s.table.arn}),
        "DeleteTable": lambda s: Sample(),
        "RenameTable": lambda s: Sample(json={"newName": "new"}),
        "GetTableMetadataLocation": lambda s: Sample(),
        "UpdateTableMetadataLocation": lambda s: Sample(json=s.next_location()),
        "PutTablePolicy": lambda s: Sample(json=POLICY),
        "GetTablePolicy": lambda s: Sample(path={"name": s.table_with_policy().name}),
        "DeleteTablePolicy": lambda s: Sample(path={"name": s.table_with_policy().name}),
        "GetTableEncryption": lambda s: Sample(),
        "PutTableBucketMaintenanceConfiguration": lambda s: Sample(
            json=DISABLE, path={"type": REMOVAL}
        ),
        "GetTableBucketMaintenanceConfiguration": lambda s: Sample(),
        "PutTableMaintenanceConfiguration": lambda s: Sample(json=DISABLE),
        "GetTableMaintenanceConfiguration": lambda s: Sample(),
        "GetTableMaintenanceJobStatus": lambda s: Sample(),
        "RunTableMaintenance": lambda s: Sample("PutTableMaintenanceConfiguration"),
        "ListTableMaintenanceRuns": lambda s: Sample("GetTableMaintenanceJobStatus"),
        "GetTableStatistics": lambda s: Sample(LOAD),
        "PreviewTable": lambda s: Sample(LOAD),
        "CreatePrincipal": lambda s: Sample(ROOT_ONLY, {"name": f"{s.bucket.name}-new"}),
        "ListPrincipals": lambda s: Sample(ROOT_ONLY),
        "DeletePrincipal": lambda s: Sample(ROOT_ONLY),
        "RotatePrincipalKey": lambda s: Sample(ROOT_ONLY),
        "RewrapKeys": lambda s: Sample(ROOT_ONLY, changes_state=False),
        "ListDroppedTables": lambda s: Sample("ListTables", path={"arn": s.with_drop().arn}),
        "RestoreTable": lambda s: Sample(REGISTER, {}, path={"arn": s.with_drop().arn}),
        "BackUpAccount": lambda s: Sample(ROOT_ONLY),
        "BackUpTableBucket": lambda s: Sample(ROOT_ONLY),
        "BackUpNamespaces": lambda s: Sample(ROOT_ONLY),
        "ListBackupEntries": lambda s: Sample(ROOT_ONLY),
        "BackUpEntry": lambda s: Sample(ROOT_ONLY),
        "CheckRestore": lambda s: Sample(
            ROOT_ONLY, {"accountId": ACCOUNT_ID, "records": [s.record()]}, changes_state=False
        ),
        "BeginRestore": lambda s: Sample(ROOT_ONLY, BACKUP, changes_state=False),
        "RestoreWarehouse": lambda s: Sample(ROOT_ONLY, s.record(), changes_state=False),
        "RestoreRecord": lambda s: Sample(ROOT_ONLY, s.record()),
        "EndRestore": lambda s: Sample(ROOT_ONLY, changes_state=False),
    },
    "iceberg": {
        "GetConfig": lambda s: Sample(ANY_READ, params={"warehouse": s.bucket.arn}),
        "ListNamespaces": lambda s: Sample(),
        "CreateNamespace": lambda s: Sample(json={"namespace": ["new"]}),
        "GetNamespace": lambda s: Sample(),
        "NamespaceExists": lambda s: Sample("GetNamespace"),
        "DeleteNamespace": lambda s: Sample(),
        "UpdateNamespace": lambda s: Sample("CreateNamespace", {"updates": {"owner": "x"}}),
        "ListTables": lambda s: Sample(),
        "CreateTable": lambda s: Sample(CREATE, table_body("new")),
        "LoadTable": lambda s: Sample(LOAD),
        "TableExists": lambda s: Sample(SEE),
        "CommitTable": lambda s: Sample(COMMIT, s.orders.change(CHANGE)),
        "DeleteTable": lambda s: Sample(),
        "UnregisterTable": lambda s: Sample(f"DeleteTable {READ}"),
        "LoadCredentials": lambda s: Sample(f"{READ}|{WRITE}"),
        "ReportMetrics": lambda s: Sample(LOAD, {"report-type": "scan"}, changes_state=False),
        "RegisterTable": lambda s: Sample(REGISTER, s.registration(s.orders)),
        "RenameTable": lambda s: Sample(json=s.renaming(s.orders)),
        "CommitTransaction": lambda s: Sample(COMMIT, {"table-changes": [s.orders.change(CHANGE)]}),
        "ListViews": lambda s: Sample("ListTables"),
        "CreateView": lambda s: Sample(CREATE, view_body("new")),
        "LoadView": lambda s: Sample(LOAD),
        "ViewExists": lambda s: Sample(SEE),
        "CommitView": lambda s: Sample(COMMIT, s.view.change(CHANGE)),
        "DeleteView": lambda s: Sample("DeleteTable"),
        "RegisterView": lambda s: Sample(REGISTER, s.registration(s.view)),
        "RenameView": lambda s: Sample("RenameTable", s.renaming(s.view)),
    },
    "objects": {
        "HeadBucket": lambda s: Sample(READ),
        "GetBucketLocation": lambda s: Sample(READ),
        "ListObjects": lambda s: Sample(READ),
        "DeleteObjects": lambda s: Sample(WRITE, data=DELETE_FILE),
        "CreateMultipartUpload": lambda s: Sample(WRITE, headers=s.mark),
        "UploadPart": lambda s: Sample(WRITE, data="more", params=s.upload | {"partNumber": 2}),
        "ListParts": lambda s: Sample(WRITE, params=s.upload),
        "CompleteMultipartUpload": lambda s: Sample(WRITE, data=s.part_list(), params=s.upload),
        "AbortMultipartUpload": lambda s: Sample(WRITE, params=s.upload),
        "GetObjectMeta": lambda s: Sample(READ),
        "HeadObject": lambda s: Sample(READ),
        "GetObject": lambda s: Sample(READ),
        "PutObject": lambda s: Sample(WRITE, data="other rows"),
        "DeleteObject": lambda s: Sample(WRITE),
    },
}


class Scene:
    """A bucket of its own, which gets each thing in it only when a sample asks for it."""

    def __init__(self, server, api):
        self.server, self.api = server, api
        self.bucket = Bucket.create(api)
        self.entries = []

    def principal(self, name=None):
        return Principal.create(self.server, self.api, name)

    @cached_property
    def rest(self):
        return Rest.of(self.bucket)

    @cached_property
    def orders(self):
        self.entries.append(entry := self.rest.create_table("orders"))
        entry.put_file("data/a")
        return entry

    @cached_property
    def view(self):
        self.entries.append(entry := self.rest.create_view())
        return entry

    @cached_property
    def table(self):
        """`orders`, as the Tables API has it."""
        return Namespace(self.api, self.bucket, "sales").table(self.orders.name)

    @property
    def mark(self):
        """An upload with a header to store has a record from its start."""
        return {"x-amz-meta-scene": self.bucket.name}

    @cached_property
    def upload(self):
        started = self.api.post(f"/{self.orders.object_bucket}/data/a?uploads", headers=self.mark)
        return {"uploadId": re.search("<UploadId>(.*)</UploadId>", started.text)[1]}

    def part_list(self):
        path, params = f"/{self.orders.object_bucket}/data/a", self.upload | {"partNumber": 1}
        etag = self.api.put(path, params=params, data="part").headers["etag"]
        part = f"<Part><PartNumber>1</PartNumber><ETag>{etag}</ETag></Part>"
        return f"<CompleteMultipartUpload>{part}</CompleteMultipartUpload>"

    def encrypted_bucket(self):
        ok(self.api.put(f"{self.bucket.path}/encryption", json=AES256))
        return self.bucket

    def table_with_policy(self):
        ok(self.api.put(f"{self.table.path}/policy", json=POLICY))
        return self.table

    def next_location(self):
        location = self.table.put_metadata(self.table.metadata())
        return {"metadataLocation": location, "versionToken": self.table.token()}

    def registration(self, entry):
        entry.drop()
        return members(name="new", metadata_location=entry.created["metadata-location"])

    def with_drop(self):
        self.orders.drop()
        return self.bucket

    def record(self):
        """What a backup holds of `orders`, which is then dropped."""
        path = f"/admin/backup/{self.parameter('bucketId')}/entries/{self.orders.id}"
        record = ok(self.api.get(path))["record"]
        self.with_drop()
        return record

    def renaming(self, entry):
        return {"source": identifier(entry.name), "destination": identifier("new")}

    def parameter(self, name):
        """The usual value of a parameter in a route's path."""
        usual = {
            "arn": lambda: self.bucket.arn,
            "prefix": lambda: self.bucket.arn,
            "namespace": lambda: self.rest and "sales",
            "name": lambda: self.orders.name,
            "table": lambda: self.orders.name,
            "view": lambda: self.view.name,
            "principalId": lambda: self.principal(self.bucket.name).id,
            "bucketId": lambda: ok(self.api.get(self.bucket.path))["tableBucketId"],
            "tableId": lambda: self.orders.id,
            "warehouse": lambda: self.orders.object_bucket,
            "key": lambda: "data/a",
            "type": lambda: COMPACTION,
        }
        return usual[name]()

    def request(self, route, sample):
        """A function that sends the sample as a given client."""

        def fill(found):
            return encode(sample.path.get(found[1]) or self.parameter(found[1]))

        path = re.sub(r"\{(\w+)\}", fill, route.path)
        params = ({route.selector: ""} if route.selector else {}) | sample.params
        options = {"params": params, "json": sample.json, "data": sample.data}
        return lambda client: client.request(route.method, path, headers=sample.headers, **options)

    def state(self):
        """All that a sample could change, as the root sees it."""
        bucket, sales = self.bucket, f"/iceberg/v1/{self.bucket.name}/namespaces/sales"
        paths = [
            f"/buckets?prefix={bucket.name}",
            f"{PRINCIPALS_PATH}?prefix={bucket.name}",
            f"{bucket.path}/policy",
            f"{bucket.path}/encryption",
            f"{bucket.path}/maintenance",
            bucket.namespaces_path,
            bucket.tables_path,
            f"{bucket.tables_path}/sales/orders/metadata-location",
            f"{bucket.tables_path}/sales/orders/policy",
            f"{bucket.tables_path}/sales/orders/maintenance",
            f"{bucket.tables_path}/sales/orders/maintenance-runs",
            sales,
            f"{sales}/views",
            *(f"/{entry.object_bucket}" for entry in self.entries),
        ]
        answers = {path: self.api.get(path).text for path in paths}
        uploads = [row for row in self.server.catalog_rows("uploads") if bucket.name in str(row)]
        keys = [key for entry in self.entries for key in self.stored_keys(entry)]
        return answers, uploads, keys

    def stored_keys(self, entry):
        return [key for key in self.server.r2_keys() if entry.id in key]


@pytest.fixture(scope="module")
def new_scene(tmp_path_factory):
    """On a server of their own, since some routes visit every bucket."""
    folder = tmp_path_factory.mktemp("server")
    variables = JOBS_ON_DEMAND | {"MAX_BUCKETS_PER_REGION": 1000}
    with Server(folder, variables=variables) as server:
        api = clients.bearer(server)
        yield lambda: Scene(server, api)


def restoring_scene(server):
    """Only an empty service begins a restore."""
    api = clients.bearer(server)
    ok(api.post("/admin/restore", json=BACKUP), 204)
    return Scene(server, api)


def test_every_route_has_a_sample_and_every_sample_a_route():
    sampled = [(api, action) for api, samples in SAMPLES.items() for action in samples]
    assert sorted((route.api, route.action) for route in ROUTES) == sorted(sampled)


def test_the_openapi_file_is_valid_and_has_the_tables_api():
    openapi.assert_valid()
    routes = {(each.method, each.path): each.action for each in ROUTES if each.api == "tables"}
    assert {key: each["operationId"] for key, each in openapi.OPERATIONS.items()} == routes


@pytest.mark.parametrize("route", ROUTES, ids=lambda route: f"{route.api}-{route.action}")
def test_a_route_serves_only_a_caller_with_its_rights(new_scene, start_server, route):
    scene = restoring_scene(start_server()) if "/admin/restore" in route.path else new_scene()
    sample = SAMPLES[route.api][route.action](scene)
    send = scene.request(route, sample)
    needs = [
        [f"oss:{action}" for action in choice.split("|")]
        for choice in (sample.needs or route.action).split()
    ]

    nobody, reader, entitled = (scene.principal() for _ in range(3))
    refused, statements = [nobody], [reader.allow(READ_ONLY)]
    if sample.needs == ROOT_ONLY:
        refused.append(entitled)
        statements.append(entitled.allow())
    else:
        statements.append(entitled.allow([choice[0] for choice in needs]))
        for choice in needs:
            refused.append(lacks_one := scene.principal())
            statements += [lacks_one.allow(), lacks_one.deny(choice)]
    put_policy(scene.bucket, *statements)
    only_reads = all(choice[0].startswith(("oss:Get", "oss:List")) for choice in needs)
    if not only_reads:
        refused.append(reader)

    before = scene.state()
    denials = [(None, send(clients.anonymous(scene.server)))]
    denials += [(principal.id, send(principal.api)) for principal in refused]
    expected = [401 if route.api == "iceberg" else 403] + [403] * len(refused)
    assert [response.status_code for _, response in denials] == expected
    if only_reads:
        assert send(reader.api).ok
    assert scene.state() == before

    # That it now works shows that the sample is valid, and that `state` would have noticed.
    served = send(scene.api if sample.needs == ROOT_ONLY else entitled.api)
    assert served.status_code in (200, 202, 204), served.text
    if route.api == "tables":
        openapi.assert_describes(route.method, route.path, sample.json, served)
    if route.method not in ("GET", "HEAD") and sample.changes_state:
        assert not only_reads
        assert scene.state() != before
        line = audit_line(scene.server, served)
        assert (line["action"], line["outcome"]) == (route.action, "success")
    for caller, response in denials:
        line = audit_line(scene.server, response)
        assert (line["principal"], line["action"]) == (caller, route.action)
        assert line["outcome"] == "denied"
