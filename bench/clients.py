"""Whole jobs through real clients, on the server of `npm start` and on SeaweedFS."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress

from pyiceberg.exceptions import CommitFailedException

from bench.client import medians
from bench.engines import Engines, check_ids, filled_table, on_edge_tables, on_seaweedfs
from bench.report import SCALE, Finding, at_most
from bench.servers import as_started, seaweedfs
from bench.small_files import orders

ROUNDS = max(5, round(30 * SCALE))
ROWS = 1000
FILES = 30
APPENDERS = 8
APPENDS_EACH = 5

# Sets a table up and gives the work to time. On leaving, it checks what the work has written.
Job = Callable[[Engines], AbstractContextManager[Callable[[], object]]]


@contextmanager
def load(engines: Engines) -> Iterator[Callable[[], object]]:
    location = filled_table(engines.pyiceberg, "loaded", 1, ROWS).metadata_location

    def work() -> None:
        if engines.pyiceberg.load_table("sales.loaded").metadata_location != location:
            raise RuntimeError("A load gave other metadata than the table's.")

    yield work


@contextmanager
def append(engines: Engines) -> Iterator[Callable[[], object]]:
    table, rows, done = filled_table(engines.pyiceberg, "appended", 0, 0), orders(0, ROWS), []

    def work() -> None:
        table.append(rows)
        done.append(rows)

    yield work
    check_ids(table.refresh().scan().to_arrow(), ROWS, len(done))


@contextmanager
def scan(engines: Engines) -> Iterator[Callable[[], object]]:
    catalog = engines.pyiceberg
    filled_table(catalog, "scanned", FILES, ROWS)
    yield lambda: check_ids(catalog.load_table("sales.scanned").scan().to_arrow(), FILES * ROWS)


@contextmanager
def duckdb_insert(engines: Engines) -> Iterator[Callable[[], object]]:
    table, done = filled_table(engines.pyiceberg, "inserted", 0, 0), []
    engines.duckdb.from_arrow(orders(0, ROWS)).create("batch")
    yield lambda: done.append(engines.duckdb.execute("INSERT INTO edge.sales.inserted FROM batch"))
    check_ids(table.refresh().scan().to_arrow(), ROWS, len(done))


@contextmanager
def duckdb_scan(engines: Engines) -> Iterator[Callable[[], object]]:
    filled_table(engines.pyiceberg, "queried", FILES, ROWS)
    query = "FROM edge.sales.queried"
    yield lambda: check_ids(engines.duckdb.execute(query).to_arrow_table(), FILES * ROWS)


# Each has its rounds, and the most that it may take of SeaweedFS's time.
JOBS: dict[str, tuple[Job, int, float | None]] = {
    "PyIceberg loads a table": (load, 30 * ROUNDS, 0.9),
    f"PyIceberg appends {ROWS:,} rows": (append, ROUNDS, 1.2),
    f"PyIceberg scans {FILES} small files": (scan, ROUNDS, 1.1),
    f"DuckDB inserts {ROWS:,} rows": (duckdb_insert, ROUNDS, None),
    f"DuckDB scans {FILES} small files": (duckdb_scan, ROUNDS, None),
}


def append_at_once(engines: Engines) -> tuple[float, int]:
    """Gives the appends that land a second, and how many PyIceberg gave up after its retries."""
    catalog, rows = engines.pyiceberg, orders(0, ROWS)
    shared = filled_table(catalog, "shared", 0, 0)

    def write(_: int) -> int:
        landed = 0
        for _ in range(APPENDS_EACH):
            with suppress(CommitFailedException):
                catalog.load_table("sales.shared").append(rows)
                landed += 1
        return landed

    start = time.perf_counter()
    with ThreadPoolExecutor(APPENDERS) as pool:
        landed = sum(pool.map(write, range(APPENDERS)))
    seconds = time.perf_counter() - start
    check_ids(shared.refresh().scan().to_arrow(), ROWS, landed)
    return landed / seconds, APPENDERS * APPENDS_EACH - landed


def run() -> Iterator[Finding]:
    # It warns of every conflict that it retries.
    logging.getLogger("pyiceberg").setLevel(logging.ERROR)
    with (
        as_started() as server,
        seaweedfs() as peer,
        on_edge_tables(server) as ours,
        on_seaweedfs(peer) as theirs,
    ):
        for name, (job, rounds, limit) in JOBS.items():
            with job(ours) as own_work, job(theirs) as peer_work:
                own, peers = medians(rounds, own_work, peer_work)
            text, ratio = f"{name}, {own:.1f} ms, over SeaweedFS's {peers:.1f} ms", own / peers
            yield at_most(text, ratio, limit) if limit else Finding(text, f"{ratio:.2f}")

        (own, lost), (peers, peer_lost) = append_at_once(ours), append_at_once(theirs)
        text = f"{APPENDERS} PyIceberg appenders on one table, {own:.1f} appends a second"
        yield Finding(f"{text}, over SeaweedFS's {peers:.1f}", f"{own / peers:.2f}")
        text = f"Of those {APPENDERS * APPENDS_EACH}, given up after conflicts"
        yield Finding(f"{text} (on SeaweedFS, {peer_lost})", str(lost))
