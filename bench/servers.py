"""The servers under measurement."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import requests

from support.process import ROOT
from support.server import Server

RUNTIME = ROOT / "bench/runtime"
MIB = 1 << 20


class EdgeTables(Server):
    """The built Worker on workerd, through Miniflare's API, with a route that reports memory."""

    def __init__(self, folder: Path, variables: dict[str, str]) -> None:
        super().__init__(folder, variables=variables)
        for name in ("probed.js", "watch-memory.js"):
            shutil.copy(RUNTIME / name, folder / "build")
        config = json.loads((folder / "wrangler.json").read_text())
        config["main"] = str(folder / "build/probed.js")
        (folder / "wrangler.json").write_text(json.dumps(config))

    def command(self) -> list[object]:
        node = ROOT / "node_modules/.bin/node"
        return [node, RUNTIME / "serve.js", self.folder, self.port, json.dumps(self.variables)]

    def wasm_mib(self) -> float:
        """The most wasm memory that the Worker and its Durable Objects have had, together."""
        return int(requests.get(f"{self.url}/probe", timeout=600).json()["wasmBytes"]) / MIB


@contextmanager
def edge_tables(**variables: str) -> Iterator[EdgeTables]:
    """A server with empty state, which is deleted afterwards."""
    with tempfile.TemporaryDirectory() as folder, EdgeTables(Path(folder), variables) as server:
        yield server
