"""A 64 MiB object up and down, plain and encrypted, beside the floor's R2 calls."""

import random
from collections.abc import Iterator
from functools import partial

from bench.catalog import CLIENTS, at_once
from bench.client import Client, medians, token_for
from bench.report import SCALE, Finding, at_least, memory
from bench.servers import MIB, edge_tables, floor
from support import clients
from support.resources import Bucket

SIZE = round(64 * MIB * SCALE)
ROUNDS = 5
KINDS = {
    "plain": ({}, 0.7),
    "encrypted": ({"encryptionConfiguration": {"sseAlgorithm": "AES256"}}, 0.5),
}


def upload(client: Client, content: bytes) -> None:
    client.ok("PUT", "/object", content)


def download(client: Client, content: bytes) -> None:
    if client.ok("GET", "/object") != content:
        raise RuntimeError("The object came back changed.")


def run() -> Iterator[Finding]:
    content = random.Random(1).randbytes(SIZE)
    with edge_tables() as server, floor() as lowest:
        api, token = clients.bearer(server), token_for(f"{server.url}/iceberg", server.root)
        for kind, (members, limit) in KINDS.items():
            table = Bucket.create(api, **members).create_namespace("n").create_table("t")
            ours = Client(f"{server.url}/{table.object_bucket}", token)
            for name, work in ("up", upload), ("down", download):
                calls = [partial(work, client, content) for client in (ours, Client(lowest.url))]
                own, least = (SIZE / 1000 / each for each in medians(ROUNDS, *calls))
                text = f"{SIZE / MIB:.0f} MiB {name}, {kind}, {own:.0f} MB/s"
                yield at_least(f"{text}, over the floor's {least:.0f} MB/s", own / least, limit)
                at_once(calls[0], CLIENTS)
        yield memory(f"those transfers, {CLIENTS} at a time", server.wasm_mib())
