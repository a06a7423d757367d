"""Runs the benchmarks that are named as arguments, or all, and prints a Markdown table."""

import sys

from bench import catalog, clients, compaction, distance, hostile, large_object, start_up, transfers
from bench.report import HEADER
from support.environment import isolate_clients

BENCHMARKS = {
    "clients": clients.run,
    "distance": distance.run,
    "catalog": catalog.beside_peers,
    "many-tables": catalog.many_tables,
    "transfers": transfers.run,
    "large-object": large_object.run,
    "start-up": start_up.run,
    "refusals": hostile.refusals,
    "bombs": hostile.memory_for_bombs,
    "compaction-speed": compaction.speed,
    "compaction-memory-100mb": compaction.memory_for_100_mb,
    "compaction-memory-1gb": compaction.memory_for_1_gb,
    "compaction-many-files": compaction.memory_for_many_files,
    "compaction-loads": compaction.loads_meanwhile,
}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"Unknown benchmark {min(unknown)}: choose from {', '.join(BENCHMARKS)}.")
    isolate_clients()
    print(HEADER)
    for name in names or BENCHMARKS:
        for finding in BENCHMARKS[name]():
            print(finding.row(), flush=True)


main(sys.argv[1:])
