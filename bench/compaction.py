"""Compaction's speed, its memory, and what it does to requests that come meanwhile."""

import os
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
import requests

from bench.report import SCALE, Finding, at_least, memory
from bench.servers import EdgeTables, on_demand_server
from bench.small_files import CODEC, LEVEL, LocalFiles, SmallFiles, local_files, parquet_writer
from support.maintenance import COMPACTION, EXPIRY, REMOVAL, runs, start_job
from support.resources import Table
from support.spark import Spark

MB = 1e6 * SCALE
MANY_FILES = round(100_000 * SCALE)

ROUNDS = 3
LOWEST_SPEED_RATIO = 0.5
HIGHEST_LOAD_RATIO = 25

LOADS_PER_SECOND = 50
IDLE_SECONDS = 4


def run_to_end(table: Table, job: str) -> dict[str, Any]:
    """Gives the run's report, with the `seconds` from its request to its end."""
    run = start_job(table, job)
    while "endedAt" not in run:
        time.sleep(0.25)
        (run,) = (each for each in runs(table) if each["runId"] == run["runId"])
    if run["state"] != "Successful" or run["report"]["skipped"]:
        raise RuntimeError(f"{job} left work undone: {run}")
    taken = datetime.fromisoformat(run["endedAt"]) - datetime.fromisoformat(run["requestedAt"])
    return {**run["report"], "seconds": taken.total_seconds()}


def compact(subject: SmallFiles, rows: int) -> dict[str, Any]:
    report = run_to_end(subject.table, COMPACTION)
    if report["rowsIn"] < rows or report["rowsOut"] != report["rowsIn"]:
        raise RuntimeError(f"Compaction did not rewrite all {rows:,} rows: {report}")
    return report


def job_seconds(server: EdgeTables, files: LocalFiles) -> float:
    subject = SmallFiles(server)
    subject.add(files)
    report = compact(subject, files.rows)
    subject.check_rows(files)
    return float(report["seconds"])


@contextmanager
def one_arrow_thread() -> Iterator[None]:
    cpus, io_threads = pa.cpu_count(), pa.io_thread_count()
    pa.set_cpu_count(1)
    pa.set_io_thread_count(1)
    try:
        yield
    finally:
        pa.set_cpu_count(cpus)
        pa.set_io_thread_count(io_threads)


def pyarrow_seconds(files: LocalFiles) -> float:
    with tempfile.TemporaryDirectory() as folder, one_arrow_thread():
        output, start = Path(folder, "merged.parquet"), time.perf_counter()
        with parquet_writer(output) as writer:
            for path in files.paths:
                writer.write_table(pq.ParquetFile(path).read(use_threads=False))
        seconds = time.perf_counter() - start
        if pq.read_metadata(output).num_rows != files.rows:
            raise RuntimeError("PyArrow did not rewrite every row.")
        return seconds


def spark_seconds(spark: Spark, server: EdgeTables, files: LocalFiles) -> float:
    subject = SmallFiles(server)
    subject.add(files)
    sql, start = spark.catalog(server, subject.bucket.arn).sql, time.perf_counter()
    [(rewritten, *_)] = sql("""
        CALL system.rewrite_data_files(
            table => 'sales.orders', options => map('rewrite-all', 'true'))""")
    seconds = time.perf_counter() - start
    if rewritten != len(files.paths):
        raise RuntimeError("Spark did not rewrite every file.")
    subject.check_rows(files)
    return seconds


def speed() -> Iterator[Finding]:
    """The three take turns, after a round that warms them up. Each figure is a median."""
    # The tests' Spark does without the optimising compiler, which would be unfair here.
    os.environ["_JAVA_OPTIONS"] = "-XX:TieredStopAtLevel=4"
    with (
        local_files(100 * MB) as files,
        on_demand_server() as server,
        tempfile.TemporaryDirectory() as folder,
        Spark(Path(folder), server.url) as spark,
    ):
        rounds = [
            (
                job_seconds(server, files),
                pyarrow_seconds(files),
                spark_seconds(spark, server, files),
            )
            for _ in range(1 + ROUNDS)
        ]
    job, arrow, java = (statistics.median(each) for each in zip(*rounds[1:], strict=True))
    for work, seconds in [
        (f"Compaction of {files}, {files.rows:,} rows, {CODEC} level {LEVEL}", job),
        ("The same by PyArrow, on one thread and local disk", arrow),
        ("The same by Spark's `rewrite_data_files`, through this server", java),
    ]:
        yield Finding(work, f"{seconds:.2f} s, {files.size / 1e6 / seconds:.1f} MB/s")
    yield at_least("Compaction's speed over PyArrow's", arrow / job, LOWEST_SPEED_RATIO)


def memory_for(size: float) -> Iterator[Finding]:
    with local_files(size) as files, on_demand_server() as server:
        subject = SmallFiles(server)
        subject.add(files)
        server.restart()
        report = compact(subject, files.rows)
        peak = server.wasm_mib()
        subject.check_rows(files)
    yield memory(f"compaction of {files} in {report['seconds']:.1f} s", peak)


def memory_for_100_mb() -> Iterator[Finding]:
    return memory_for(100 * MB)


def memory_for_1_gb() -> Iterator[Finding]:
    return memory_for(1000 * MB)


def memory_for_many_files() -> Iterator[Finding]:
    """Removal goes first, while every file is live. Each job gets a freshly started server."""
    with local_files(1, rows_per_file=10) as file, on_demand_server() as server:
        subject = SmallFiles(server)
        subject.add_copies(file, MANY_FILES)
        jobs: dict[str, Callable[[], dict[str, Any]]] = {
            "file removal": lambda: run_to_end(subject.table, REMOVAL),
            "snapshot expiry": lambda: run_to_end(subject.table, EXPIRY),
            "compaction": lambda: compact(subject, MANY_FILES * file.rows),
        }
        for name, job in jobs.items():
            server.restart()
            seconds = job()["seconds"]
            work = f"{name} on a table of {MANY_FILES:,} files in {seconds:.1f} s"
            yield memory(work, server.wasm_mib())
        subject.check_rows(file, MANY_FILES)


def load_times(subject: SmallFiles, work: Callable[[], object]) -> list[float]:
    """Loads the table at a steady rate while `work` runs, and gives each load's milliseconds.

    No load waits for an earlier one, so a stall counts against every load that falls into it.
    """
    url, local = subject.server.url + subject.table.iceberg_path, threading.local()

    def load(asked_at: float) -> float:
        if not hasattr(local, "session"):
            local.session = requests.Session()
            local.session.trust_env = False
        local.session.get(url, auth=subject.table.api.auth, timeout=600).raise_for_status()
        return (time.perf_counter() - asked_at) * 1000

    with ThreadPoolExecutor(32) as pool:
        working, loads = pool.submit(work), []
        while not working.done():
            loads.append(pool.submit(load, time.perf_counter()))
            time.sleep(1 / LOADS_PER_SECOND)
        working.result()
        return [each.result() for each in loads]


def loads_meanwhile() -> Iterator[Finding]:
    with local_files(100 * MB) as files, on_demand_server() as server:
        subject = SmallFiles(server)
        subject.add(files)
        idle = statistics.median(load_times(subject, lambda: time.sleep(IDLE_SECONDS)))
        busy = load_times(subject, lambda: compact(subject, files.rows))
        subject.check_rows(files)
    p99 = statistics.quantiles(busy, n=100, method="inclusive")[-1]
    yield Finding(f"Table loads, {LOADS_PER_SECOND} a second, when idle", f"median {idle:.1f} ms")
    yield Finding(
        f"{len(busy):,} such loads during a compaction of {files}",
        f"median {statistics.median(busy):.1f} ms, p99 {p99:.1f} ms, most {max(busy):.1f} ms",
    )
    ratio, target = p99 / idle, f"under {HIGHEST_LOAD_RATIO}"
    yield Finding(
        "That p99 over the idle median", f"{ratio:.1f}", target, ratio < HIGHEST_LOAD_RATIO
    )
