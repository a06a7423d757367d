"""Everyday work whose calls are counted, each time on a table that has one row."""

from contextlib import contextmanager

import pyarrow as pa

from support import clients
from support.checks import wait_until
from support.duck import Duck
from support.resources import Bucket, unique_name

SCHEMA = pa.schema({"id": pa.int64()})
# The cheapest counts, since a cache may be cold or have just expired.
ATTEMPTS = 3


def row(number):
    return pa.table([[number]], SCHEMA)


class Work:
    """A bucket with clients that have their tokens."""

    def __init__(self, server, catalog, duck):
        self.server, self.catalog, self.duck = server, catalog, duck

    def new_table(self):
        table = self.catalog.create_table(f"sales.{unique_name().replace('-', '_')}", SCHEMA)
        table.append(row(0))
        return table

    def load(self, table):
        self.catalog.load_table(table.name())

    def append(self, table):
        table.append(row(1))

    def insert(self, table):
        self.duck.sql(f"INSERT INTO edge.{'.'.join(table.name())} VALUES (1)")

    def scan(self, table):
        assert table.scan().to_arrow() == row(0)

    def count(self, name):
        """The `Calls` of one of the methods above, with warm caches."""
        attempts, tables = [], [self.new_table() for _ in range(ATTEMPTS)]
        self._settle()
        for table in tables:
            self.load(table)
            with self.server.counting() as calls:
                getattr(self, name)(table)
                self._settle()
            attempts.append(calls)
        return min(attempts, key=lambda calls: len(calls.events))

    def _settle(self):
        """The record of a completed upload is deleted some time after the reply."""
        wait_until(lambda: not self.server.catalog_rows("uploads"), "uploads to be forgotten")


@contextmanager
def work_on(server):
    bucket = Bucket.create(clients.bearer(server), locationScheme="s3")
    bucket.create_namespace("sales")
    with Duck(server, bucket.arn) as duck:
        yield Work(server, clients.pyiceberg(server, bucket.arn), duck)
