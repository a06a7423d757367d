"""What a benchmark finds, and how it is printed."""

from dataclasses import dataclass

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


def memory(work: str, mib: float) -> Finding:
    target = f"under {MEMORY_LIMIT_MIB} MiB"
    return Finding(f"Wasm memory: {work}", f"{mib:.1f} MiB", target, mib < MEMORY_LIMIT_MIB)
