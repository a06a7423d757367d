"""Equality deletes, which none of the engines here writes from SQL."""

import uuid

import pyarrow as pa
import pyarrow.parquet as pq
from pyiceberg.schema import prune_columns


def delete_equal(lake, columns, rows, *, partition=None, spec_id=None):
    """Commits a file that deletes by `columns`. `partition` is a path such as `name=a`.

    PyArrow writes the file, and Iceberg's Java library lists and commits it.
    """
    table = lake.load()
    ids = [table.schema().find_field(name).field_id for name in columns]
    schema = prune_columns(table.schema(), set(ids), select_full_types=False).as_arrow()
    output = table.io.new_output(f"{table.location()}/data/{uuid.uuid4()}-deletes.parquet")
    with output.create() as stream:
        pq.write_table(pa.Table.from_pylist(rows, schema), stream)

    java, context = lake.java_table(), lake.spark_catalog.session.sparkContext
    java_ids = context._gateway.new_array(context._jvm.int, len(ids))
    for at, field_id in enumerate(ids):
        java_ids[at] = field_id
    spec = java.spec() if spec_id is None else java.specs()[spec_id]
    file = (
        context._jvm.org.apache.iceberg.FileMetadata.deleteFileBuilder(spec)
        .ofEqualityDeletes(java_ids)
        .withPath(output.location)
        .withFileSizeInBytes(len(output))
        .withRecordCount(len(rows))
    )
    if partition:
        file = file.withPartitionPath(partition)
    java.newRowDelta().addDeletes(file.build()).commit()
