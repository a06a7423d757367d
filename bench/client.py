"""An HTTP client that costs little beside the requests that it times."""

import http.client
import itertools
import json
import random
import statistics
import threading
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from support.raw import RawClient
from support.rest import ref_is, schema, set_properties, set_ref, table_body, update
from support.server import Key


class Client:
    """Keeps one connection for each thread. Paths start after those of `url`."""

    def __init__(self, url: str, token: str = "") -> None:
        self._url, self._local = urlsplit(url), threading.local()
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

    def request(self, method: str, path: str, body: bytes | None = None) -> tuple[int, bytes]:
        # The servers close a connection that has been idle for some seconds.
        if time.monotonic() - getattr(self._local, "used", 0) > 2:
            self._local.connection = http.client.HTTPConnection(self._url.netloc, timeout=600)
        self._local.connection.request(method, self._url.path + path, body, self._headers)
        response = self._local.connection.getresponse()
        content, self._local.used = response.read(), time.monotonic()
        return response.status, content

    def ok(self, method: str, path: str, body: bytes | None = None) -> bytes:
        status, content = self.request(method, path, body)
        if status >= 300:
            raise RuntimeError(f"{method} {path} gave {status}: {content[:300]!r}")
        return content


def token_for(catalog_url: str, key: Key) -> str:
    form = {"grant_type": "client_credentials", "client_id": key.id, "client_secret": key.secret}
    response = RawClient(catalog_url).post("/v1/oauth/tokens", data=form)
    response.raise_for_status()
    return str(response.json()["access_token"])


class Catalog:
    """The namespace `sales` in any Iceberg REST catalog."""

    def __init__(self, url: str, prefix: str, key: Key) -> None:
        self.http = Client(f"{url}/v1/{prefix}/namespaces", token_for(url, key))
        self._numbers = itertools.count()

    def create_namespace(self) -> None:
        self.http.ok("POST", "", b'{"namespace": ["sales"]}')

    def create(self, name: str = "") -> bytes:
        columns = schema(*(f"column_{number}" for number in range(10)))
        body = table_body(name or f"t{next(self._numbers)}", schema=columns)
        return self.http.ok("POST", "/sales/tables", json.dumps(body).encode())

    def load(self, name: str) -> bytes:
        return self.http.ok("GET", f"/sales/tables/{name}")

    def try_commit(self, name: str) -> bool:
        """Sets a property, with no requirement that could fail."""
        body = _commit([set_properties({"number": str(next(self._numbers))})])
        return self.http.request("POST", f"/sales/tables/{name}", body)[0] == 200

    def commit(self, name: str) -> None:
        if not self.try_commit(name):
            raise RuntimeError(f"A commit to {name} was refused.")

    def append(self, name: str, snapshot: dict[str, Any]) -> None:
        """Commits a snapshot whose files are in place, as an engine would."""
        updates = [
            update("add-snapshot", snapshot=snapshot),
            set_ref("main", snapshot["snapshot-id"]),
        ]
        body = _commit(updates, ref_is("main", snapshot.get("parent-snapshot-id")))
        self.http.ok("POST", f"/sales/tables/{name}", body)

    def add_snapshots(self, name: str, count: int) -> None:
        location = json.loads(self.load(name))["metadata"]["location"]
        for numbers in (range(n, min(n + 100, count + 1)) for n in range(1, count + 1, 100)):
            updates = [each for number in numbers for each in _append(location, number)]
            self.http.ok("POST", f"/sales/tables/{name}", _commit(updates))
        if len(json.loads(self.load(name))["metadata"]["snapshots"]) != count:
            raise RuntimeError(f"{name} does not have {count} snapshots.")


def _commit(updates: list[Any], *requirements: Any) -> bytes:
    return json.dumps({"requirements": requirements, "updates": updates}).encode()


def _append(location: str, number: int) -> list[Any]:
    counts = ["added-records", "added-data-files", "total-records", "total-data-files"]
    snapshot = {
        "snapshot-id": number,
        "sequence-number": number,
        "timestamp-ms": time.time_ns() // 1_000_000,
        "manifest-list": f"{location}/metadata/snap-{number}.avro",
        "summary": {"operation": "append"} | dict.fromkeys(counts, str(number)),
    } | ({"parent-snapshot-id": number - 1} if number > 1 else {})
    return [update("add-snapshot", snapshot=snapshot), set_ref("main", number)]


def medians(rounds: int, *works: Callable[[], object]) -> list[float]:
    """Each work's median milliseconds, after a fifth as many rounds to warm up.

    They take turns in a shuffled order, since a server still works for a while after it replies.
    """
    noise = random.Random(1)
    times: list[list[float]] = [[] for _ in works]
    for _ in range(rounds + rounds // 5):
        for index in noise.sample(range(len(works)), len(works)):
            start = time.perf_counter()
            works[index]()
            times[index].append((time.perf_counter() - start) * 1000)
    return [statistics.median(each[-rounds:]) for each in times]
