"""PyIceberg and DuckDB with their default settings, aimed at Edge Tables or at SeaweedFS."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import duckdb
import pyarrow as pa
import pyarrow.compute as pc
from pyiceberg.catalog import Catalog
from pyiceberg.catalog.rest import RestCatalog
from pyiceberg.table import Table

from bench.servers import Peer
from bench.small_files import SCHEMA, orders
from support import clients, duck
from support.resources import Bucket
from support.server import Server

PEER_REGION = "us-east-1"


@dataclass
class Engines:
    """Both see the namespace `sales`. To DuckDB, the catalog is `edge`."""

    pyiceberg: Catalog
    duckdb: duckdb.DuckDBPyConnection


@contextmanager
def on_edge_tables(server: Server) -> Iterator[Engines]:
    bucket = Bucket.create(clients.bearer(server), locationScheme="s3")
    bucket.create_namespace("sales")
    with duck.Duck(server, bucket.arn) as attached:
        yield Engines(clients.pyiceberg(server, bucket.arn), attached.connection)


@contextmanager
def on_seaweedfs(peer: Peer) -> Iterator[Engines]:
    """It vends no credentials, so the clients are given its key."""
    key = peer.root
    settings = {
        "uri": peer.catalog_url,
        "warehouse": "peer",
        "credential": f"{key.id}:{key.secret}",
        "s3.endpoint": peer.url,
        "s3.region": PEER_REGION,
        "s3.access-key-id": key.id,
        "s3.secret-access-key": key.secret,
    }
    catalog = RestCatalog("peer", **settings)
    catalog.create_namespace("sales")
    with closing(duck.connect(peer)) as connection:
        connection.execute(f"""
            CREATE SECRET (TYPE s3, KEY_ID '{key.id}', SECRET '{key.secret}',
                REGION '{PEER_REGION}', ENDPOINT '127.0.0.1:{peer.port}',
                URL_STYLE 'path', USE_SSL false);
            ATTACH 'peer' AS edge (TYPE iceberg, ENDPOINT '{peer.catalog_url}',
                CLIENT_ID '{key.id}', CLIENT_SECRET '{key.secret}',
                OAUTH2_SERVER_URI '{peer.catalog_url}/v1/oauth/tokens',
                ACCESS_DELEGATION_MODE 'none')""")
        yield Engines(catalog, connection)


def filled_table(catalog: Catalog, name: str, appends: int, rows: int) -> Table:
    """A table of `sales` with that many appends of `rows` each. Its ids count up from 0."""
    table = catalog.create_table(f"sales.{name}", SCHEMA)
    for number in range(appends):
        table.append(orders(number * rows, rows))
    return table


def check_ids(rows: pa.Table, count: int, copies: int = 1) -> None:
    """The rows must have the ids from 0 up to `count`, each `copies` times."""
    found = rows.num_rows, pc.sum(rows["id"], min_count=0).as_py()
    if found != (copies * count, copies * count * (count - 1) // 2):
        raise RuntimeError(f"Expected {copies * count:,} rows, and read others: {found[0]:,}.")
