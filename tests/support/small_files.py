"""Tables of many small files on a distant server, which DuckDB writes quickly."""

from contextlib import contextmanager

from support import clients
from support.duck import Duck
from support.resources import Bucket


class Numbers:
    """A table with the columns `id` and `part`, by which it is partitioned."""

    def __init__(self, duck, namespace, name):
        self._duck, self._name = duck, f"edge.sales.{name}"
        self.sql("CREATE TABLE {t} (id BIGINT, part BIGINT) PARTITIONED BY (part)")
        self.table = namespace.table(name)

    def sql(self, statement):
        return self._duck.sql(statement.replace("{t}", self._name))

    def append(self, commits, *, partitions=1, rows=1):
        """Each commit adds a file of `rows` rows to each partition. Ids count from 0."""
        size = partitions * rows
        for first in range(0, commits * size, size):
            ids = f"range({first}, {first + size}) r(id)"
            self.sql(f"INSERT INTO {{t}} SELECT id, id % {partitions} FROM {ids}")
        return self

    def ids(self):
        return [n for (n,) in self.sql("SELECT id FROM {t} ORDER BY id")]


@contextmanager
def numbers_on(server):
    """Gives a function that creates `Numbers` of a name, in a new bucket."""
    bucket = Bucket.create(clients.bearer(server), locationScheme="s3")
    namespace = bucket.create_namespace("sales")
    with Duck(server, bucket.arn) as duck:
        yield lambda name="numbers": Numbers(duck, namespace, name)
