"""Runs the benchmarks that are named as arguments, or all, and prints a Markdown table."""

import sys

from bench import large_object
from bench.report import HEADER
from support.environment import isolate_clients

BENCHMARKS = {"large-object": large_object.run}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"Unknown benchmark {min(unknown)}: choose from {', '.join(BENCHMARKS)}.")
    isolate_clients()
    print(HEADER)
    for name in names or BENCHMARKS:
        for finding in BENCHMARKS[name]():
            print(finding.row(), flush=True)


main(sys.argv[1:])
