"""The servers under measurement. Workers run on the server that `npm start` starts."""

import json
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

import requests

from bench.client import Client, token_for
from support.checks import wait_until
from support.process import ROOT, ServerProcess, free_ports
from support.server import JOBS_ON_DEMAND, Key, Server

RUNTIME = ROOT / "bench/runtime"
MIB = 1 << 20


def configure(server: Server, **members: object) -> None:
    file = server.folder / "wrangler.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | members))


class Floor(Server):
    """A Worker that does nothing but storage calls."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        (folder / "floor").mkdir()
        main = shutil.copy(RUNTIME / "floor.js", folder / "floor")
        bindings = [{"name": "FLOOR", "class_name": "Floor"}]
        configure(self, main=str(main), durable_objects={"bindings": bindings})


class EdgeTables(Server):
    """The built Worker, with a route that reports memory."""

    def __init__(self, folder: Path, variables: dict[str, str]) -> None:
        super().__init__(folder, variables=variables)
        for name in ("probed.js", "watch-memory.js"):
            shutil.copy(RUNTIME / name, folder / "build")
        configure(self, main=str(folder / "build/probed.js"))

    def wasm_mib(self) -> float:
        """The most wasm memory that the Worker and its Durable Objects have had, together."""
        return int(requests.get(f"{self.url}/probe", timeout=600).json()["wasmBytes"]) / MIB


class Peer(NamedTuple):
    """SeaweedFS, with the table bucket `peer`."""

    catalog_url: str
    # The members of a `Server`, here for its S3 API.
    url: str
    port: int
    root: Key


@contextmanager
def as_started() -> Iterator[Server]:
    """The Worker as it was built. No job compacts a table while it is measured."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(Path(folder), variables=JOBS_ON_DEMAND) as server,
    ):
        yield server


@contextmanager
def edge_tables(**variables: str) -> Iterator[EdgeTables]:
    """A server with empty state, which is deleted afterwards."""
    with tempfile.TemporaryDirectory() as folder, EdgeTables(Path(folder), variables) as server:
        yield server


def on_demand_server() -> AbstractContextManager[EdgeTables]:
    return edge_tables(**JOBS_ON_DEMAND)


@contextmanager
def floor() -> Iterator[Floor]:
    with tempfile.TemporaryDirectory() as folder, Floor(Path(folder)) as server:
        yield server


@contextmanager
def seaweedfs() -> Iterator[Peer]:
    """Its defaults send telemetry and listen on every address, so both are turned off."""
    key = Key(secrets.token_hex(8), secrets.token_hex(20))
    services = ["master", "volume", "filer", "s3", "admin"]
    options = [f"{each}.port{kind}" for each in services for kind in ("", ".grpc")]
    ports = dict(zip([*options, "s3.port.iceberg"], free_ports(len(options) + 1), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        command: list[object] = [Path(sys.executable).with_name("weed"), "mini", f"-dir={folder}"]
        command += ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"]
        command += ["-webdav=false", "-admin.ui=false", "-s3.port.lance=0", "-tableBucket=peer"]
        command += [f"-{name}={port}" for name, port in ports.items()]
        env = os.environ | {"AWS_ACCESS_KEY_ID": key.id, "AWS_SECRET_ACCESS_KEY": key.secret}
        port, log = ports["s3.port.iceberg"], Path(folder, "log")
        process = ServerProcess(command, port=port, cwd=folder, env=env, log=log)
        process.wait_ready()
        try:
            url, s3_port = f"http://127.0.0.1:{port}", ports["s3.port"]
            # It answers a little before its table bucket exists.
            http = Client(f"{url}/v1/peer/namespaces", token_for(url, key))
            wait_until(lambda: http.request("GET", "")[0] == 200, "SeaweedFS's table bucket")
            yield Peer(url, f"http://127.0.0.1:{s3_port}", s3_port, key)
        finally:
            process.kill()
