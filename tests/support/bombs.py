"""Small files and bodies that would take far more memory than an isolate has."""

import io
import json
import zlib

import pyarrow as pa
import pyarrow.parquet as pq

MIB = 1 << 20
SCHEMA = pa.schema([pa.field("text", pa.string(), metadata={"PARQUET:field_id": "1"})])


def varint(number):
    low, rest = number & 0x7F, number >> 7
    return bytes([low | 0x80]) + varint(rest) if rest else bytes([low])


def avro(sound):
    """The header of a deflated file, and one block of 256 MiB."""
    marker = sound[-16:]
    packer = zlib.compressobj(wbits=-15)
    block = b"".join(packer.compress(bytes(MIB)) for _ in range(256)) + packer.flush()
    header = sound[: sound.index(marker)]
    return header + marker + varint(2) + varint(2 * len(block)) + block + marker


def parquet(values, **options):
    file = io.BytesIO()
    rows = pa.table([values], schema=SCHEMA)
    pq.write_table(rows, file, use_dictionary=False, write_statistics=False, **options)
    return file.getvalue()


def overwrite(content, start, patch):
    return content[:start] + patch + content[start + len(patch) :]


def understated_page(codec):
    """A page of 100 MiB whose header says 2 MiB."""
    content = parquet(["a" * 100 * MIB], compression=codec)
    assert content.startswith(b"PAR1\x15\x00\x15")
    return overwrite(content, 7, varint(2 * 2 * MIB))


def overstated_values():
    """A page of 40 strings that says it has the lengths of 400 million."""
    encoding = {"text": "DELTA_LENGTH_BYTE_ARRAY"}
    content = parquet(["a" * n for n in range(40)], compression="none", column_encoding=encoding)
    block_size_and_miniblocks = b"\x80\x01\x04"
    start = content.index(block_size_and_miniblocks + varint(40)) + 3
    return overwrite(content, start, varint(400_000_000))


PARQUET = {
    "gzip": lambda: understated_page("gzip"),
    "zstd": lambda: understated_page("zstd"),
    "lengths": overstated_values,
}


def dense(document, count):
    """The JSON of `document`, with an unknown member of `count` tiny objects."""
    return json.dumps(document | {"unknown": [{"": 0}] * count}, separators=(",", ":")).encode()


def plant(catalog, namespace, name, content):
    """A table with two data files of this content."""
    iceberg = catalog.create_table(f"{namespace.name}.{name}", SCHEMA)
    table = namespace.table(name)
    iceberg.add_files([table.put_file(f"data/{n}.parquet", content) for n in range(2)])
    return table
