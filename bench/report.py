"""The size of a run, what it finds, and how that is printed."""

import os
from dataclasses import dataclass

# `BENCH_SCALE=0.1` runs a benchmark on a tenth of its input.
SCALE = float(os.environ.get("BENCH_SCALE", "1"))
MEMORY_LIMIT_MIB = 96


@dataclass
class Finding:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None

    def row(self) -> str:
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {self.work} | {self.measured} | {self.target} | {verdict} |"


HEADER = "| Work | Measured | Target | |\n|---|---|---|---|"


def at_most(work: str, ratio: float, limit: float) -> Finding:
    return Finding(work, f"{ratio:.2f}", f"at most {limit}", ratio <= limit)


def at_least(work: str, ratio: float, limit: float) -> Finding:
    return Finding(work, f"{ratio:.2f}", f"at least {limit}", ratio >= limit)


def within(work: str, seconds: float, limit: float) -> Finding:
    return Finding(work, f"{seconds:.2f} s", f"at most {limit} s", seconds <= limit)


def none_of(work: str, count: int) -> Finding:
    return Finding(work, str(count), "0", count == 0)


def memory(work: str, mib: float) -> Finding:
    target = f"under {MEMORY_LIMIT_MIB} MiB"
    return Finding(f"Wasm memory: {work}", f"{mib:.1f} MiB", target, mib < MEMORY_LIMIT_MIB)
