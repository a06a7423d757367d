"""What the module adds to the time from starting the runtime to its first reply."""

import statistics
from collections.abc import Iterator

from bench.report import Finding
from bench.servers import edge_tables, floor

ROUNDS = 7
LIMIT_MS = 400


def run() -> Iterator[Finding]:
    with edge_tables() as server, floor() as lowest:
        for _ in range(ROUNDS - 1):
            server.restart()
            lowest.restart()
        own, least = (statistics.median(each.start_up_times()) for each in (server, lowest))
    work = f"Start-up, {own:.0f} ms, less the floor's {least:.0f} ms"
    yield Finding(work, f"{own - least:.0f} ms", f"under {LIMIT_MS} ms", own - least < LIMIT_MS)
