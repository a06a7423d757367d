"""The catalog's requests, beside SeaweedFS's and beside the floor."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from bench.client import Catalog, Client, medians
from bench.report import SCALE, Finding, at_least, at_most, memory, none_of
from bench.servers import Peer, edge_tables, floor, on_demand_server, seaweedfs
from support import clients
from support.resources import Bucket
from support.server import Server

ROUNDS = max(20, round(1000 * SCALE))
SNAPSHOTS = 1000
TABLES = round(10_000 * SCALE)
CLIENTS = 16
WRITING_SECONDS = 5


def catalog_of(server: Server, bucket: Bucket) -> Catalog:
    prefix = bucket.iceberg_path.removeprefix("/iceberg/v1/")
    return Catalog(f"{server.url}/iceberg", prefix, server.root)


def new_catalog(server: Server) -> Catalog:
    catalog = catalog_of(server, Bucket.create(clients.bearer(server)))
    catalog.create_namespace()
    return catalog


def peer_catalog(peer: Peer) -> Catalog:
    catalog = Catalog(peer.catalog_url, "peer", peer.root)
    catalog.create_namespace()
    return catalog


def at_once(work: Callable[[], object], times: int) -> None:
    with ThreadPoolExecutor(CLIENTS) as pool:
        for _ in pool.map(lambda _: work(), range(times)):
            pass


def contend(catalog: Catalog, name: str) -> tuple[float, int]:
    """Gives the successful commits a second, and the number refused."""
    catalog.create(name)
    start = time.perf_counter()

    def write(_: int) -> list[bool]:
        outcomes = []
        while time.perf_counter() - start < WRITING_SECONDS:
            outcomes.append(catalog.try_commit(name))
        return outcomes

    with ThreadPoolExecutor(CLIENTS) as pool:
        outcomes = [each for writer in pool.map(write, range(CLIENTS)) for each in writer]
    return outcomes.count(True) / (time.perf_counter() - start), outcomes.count(False)


def single_requests(ours: Catalog, peer: Catalog, lowest: Client) -> Iterator[Finding]:
    for catalog in ours, peer:
        catalog.create("small")
    cases: list[tuple[str, Callable[[Catalog], object], str, float]] = [
        ("Load", partial(Catalog.load, name="small"), "GET", 1.5),
        ("Commit", partial(Catalog.commit, name="small"), "POST", 1.3),
        ("Create", Catalog.create, "POST", 1.3),
    ]
    for name, work, method, limit in cases:
        calls = partial(work, ours), partial(work, peer), partial(lowest.ok, method, "/")
        own, peers, least = medians(ROUNDS, *calls)
        yield at_most(f"{name}, {own:.1f} ms, over the floor's {least:.1f} ms", own / least, limit)
        yield at_most(f"The same over SeaweedFS's {peers:.1f} ms", own / peers, 1.5)


def long_history(ours: Catalog, peer: Catalog) -> Iterator[Finding]:
    for catalog in ours, peer:
        catalog.create("long")
        catalog.add_snapshots("long", SNAPSHOTS)
    for name, work in ("Load", Catalog.load), ("Commit", Catalog.commit):
        own, peers = medians(ROUNDS // 20, partial(work, ours, "long"), partial(work, peer, "long"))
        text = f"{name} with {SNAPSHOTS:,} snapshots, {own:.1f} ms"
        yield at_most(f"{text}, over SeaweedFS's {peers:.1f} ms", own / peers, 1)
        at_once(partial(work, ours, "long"), 4 * CLIENTS)


def beside_peers() -> Iterator[Finding]:
    with (
        on_demand_server() as server,
        floor() as lowest,
        seaweedfs() as other,
    ):
        ours, peer = new_catalog(server), peer_catalog(other)
        yield from single_requests(ours, peer, Client(lowest.url))
        (own, refused), (peers, peer_refused) = contend(ours, "hot"), contend(peer, "hot")
        text = f"{CLIENTS} clients setting properties of one table, {own:.0f} commits a second"
        yield at_least(f"{text}, over SeaweedFS's {peers:.0f}", own / peers, 1)
        yield none_of(f"Of those, refused (SeaweedFS refused {peer_refused:,})", refused)
        yield from long_history(ours, peer)
        at_once(ours.create, 4 * CLIENTS)
        yield memory(f"all of these, {CLIENTS} at a time", server.wasm_mib())


def many_tables() -> Iterator[Finding]:
    with edge_tables(MAX_TABLES_PER_BUCKET="20000") as server:
        few, many = new_catalog(server), new_catalog(server)
        at_once(few.create, 100)
        at_once(many.create, TABLES)

        def page(catalog: Catalog) -> bytes:
            return catalog.http.ok("GET", "/sales/tables?pageToken=&pageSize=100")

        works: dict[str, Callable[[Catalog], object]] = {
            "Load": partial(Catalog.load, name="t50"),
            "A page of 100": page,
            "Create": Catalog.create,
        }
        for name, work in works.items():
            large, small = medians(ROUNDS // 10, partial(work, many), partial(work, few))
            text = f"{name} at {TABLES:,} tables, {large:.1f} ms, over {small:.1f} ms at 100"
            yield at_most(text, large / small, 1.3)
        yield memory(f"creating those, {CLIENTS} at a time", server.wasm_mib())
