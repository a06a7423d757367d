"""What the module adds to the time from starting the server to its first reply."""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from bench.client import Client
from bench.report import Finding
from bench.servers import as_started, floor
from support.server import Server

ROUNDS = 7
LIMIT_MS = 400
POLL_SECONDS = 0.005


def start_up_ms(server: Server) -> float:
    """Asks by itself, since `start` looks only ten times a second."""
    server.stop()
    with ThreadPoolExecutor(1) as pool:
        start, starting = time.perf_counter(), pool.submit(server.start)
        while True:
            if starting.done():
                starting.result()
            with suppress(ConnectionError):
                Client(server.url).ok("GET", "/healthz")
                return (time.perf_counter() - start) * 1000
            time.sleep(POLL_SECONDS)


def run() -> Iterator[Finding]:
    with as_started() as server, floor() as lowest:
        rounds = [(start_up_ms(server), start_up_ms(lowest)) for _ in range(ROUNDS)]
    own, least = (statistics.median(each) for each in zip(*rounds, strict=True))
    work = f"Start-up, {own:.0f} ms, less the floor's {least:.0f} ms"
    yield Finding(work, f"{own - least:.0f} ms", f"under {LIMIT_MS} ms", own - least < LIMIT_MS)
