"""Tables of many small Parquet files, as input for the maintenance jobs."""

import copy
import itertools
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyiceberg.catalog import Catalog
from pyiceberg.io.pyarrow import parquet_file_to_data_file
from pyiceberg.manifest import DataFile
from pyiceberg.table import Table

from support import clients
from support.resources import Bucket
from support.server import Server

CODEC, LEVEL = "zstd", 1
ROWS_PER_FILE = 50_000
FILES_PER_MANIFEST = 10_000

COLUMNS = {
    "id": pa.int64(),
    "at": pa.timestamp("us"),
    "customer": pa.int64(),
    "region": pa.string(),
    "amount": pa.float64(),
    "note": pa.string(),
}
SCHEMA = pa.schema(
    pa.field(name, kind, metadata={"PARQUET:field_id": str(number)})
    for number, (name, kind) in enumerate(COLUMNS.items(), 1)
)


def orders(first_id: int, count: int) -> pa.Table:
    """Rows with rising, repeating and random columns. Equal arguments give equal rows."""
    seeds = itertools.count(first_id)

    def below(limit: int) -> pa.Array:
        noise = pc.multiply(pc.random(count, initializer=next(seeds)), limit)
        return pc.floor(noise).cast(pa.int64())

    ids = pa.array(range(first_id, first_id + count))
    columns = [
        ids,
        pc.add(pc.multiply(ids, 1000), below(1000)),
        below(100_000),
        pc.take(["north", "east", "south", "west"], below(4)),
        pc.divide(below(100_000), 100.0),
        pc.binary_join_element_wise("order", below(10**12).cast(pa.string()), " "),
    ]
    return pa.table(columns, names=SCHEMA.names).cast(SCHEMA)


def parquet_writer(path: Path) -> pq.ParquetWriter:
    return pq.ParquetWriter(path, SCHEMA, compression=CODEC, compression_level=LEVEL)


@dataclass
class LocalFiles:
    """Their ids count up from 0."""

    paths: list[Path]
    rows: int
    size: int

    def __str__(self) -> str:
        return f"{self.size / 1e6:,.0f} MB in {len(self.paths):,} files"

    @property
    def id_sum(self) -> int:
        return self.rows * (self.rows - 1) // 2


@contextmanager
def local_files(
    size: float, rows_per_file: int = ROWS_PER_FILE, rows_per_group: int | None = None
) -> Iterator[LocalFiles]:
    """Temporary files of at least `size` bytes in all."""
    with tempfile.TemporaryDirectory() as folder:
        files = LocalFiles([], 0, 0)
        while files.size < size:
            path = Path(folder, f"{len(files.paths)}.parquet")
            with parquet_writer(path) as writer:
                writer.write_table(orders(files.rows, rows_per_file), rows_per_group)
            files.paths.append(path)
            files.rows += rows_per_file
            files.size += path.stat().st_size
        yield files


class SmallFiles:
    """The table `sales.orders` in a new bucket."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.bucket = Bucket.create(clients.bearer(server), locationScheme="s3")
        namespace = self.bucket.create_namespace("sales")
        properties = {
            "write.parquet.compression-codec": CODEC,
            "write.parquet.compression-level": str(LEVEL),
        }
        catalog = clients.pyiceberg(server, self.bucket.arn)
        catalog.create_table("sales.orders", SCHEMA, properties=properties)
        self.table = namespace.table("orders")

    def load(self) -> Table:
        catalog: Catalog = clients.pyiceberg(self.server, self.bucket.arn)
        return catalog.load_table("sales.orders")

    def add(self, files: LocalFiles) -> None:
        self._append(self._upload(files))

    def add_copies(self, file: LocalFiles, count: int) -> None:
        """Adds one file `count` times over, each under a key of its own."""
        (original,) = self._upload(file)
        self.server.stop()
        (key,) = [k for k in self.server.r2_keys(self.table.r2_prefix) if k.endswith(".parquet")]
        self.server.clone_r2_object(key, count - 1)
        self.server.start()
        copies = [copy.deepcopy(original) for _ in range(count - 1)]
        for number, each in enumerate(copies):
            each[1] = f"{original.file_path}.{number}"
        self._append([original, *copies])

    def check_rows(self, files: LocalFiles, copies: int = 1) -> None:
        """Reads the table, and compares the count and the sum of its ids with those of `files`."""
        rows = id_sum = 0
        for batch in self.load().scan(selected_fields=("id",)).to_arrow_batch_reader():
            rows += batch.num_rows
            id_sum += pc.sum(batch["id"], min_count=0).as_py()
        if (rows, id_sum) != (copies * files.rows, copies * files.id_sum):
            raise RuntimeError(f"The table has other rows than it was given: {rows:,} of them.")

    def _upload(self, files: LocalFiles) -> list[DataFile]:
        table = self.load()
        locations = (self.table.put_file(f"data/{p.name}", p.read_bytes()) for p in files.paths)
        return [parquet_file_to_data_file(table.io, table.metadata, each) for each in locations]

    def _append(self, files: Sequence[DataFile]) -> None:
        table = self.load()
        for start in range(0, len(files), FILES_PER_MANIFEST):
            with table.transaction() as change, change.update_snapshot().fast_append() as append:
                for file in files[start : start + FILES_PER_MANIFEST]:
                    append.append_data_file(file)
