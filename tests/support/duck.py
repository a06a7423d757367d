"""Real DuckDB, with its extensions loaded from their Python packages."""

from importlib.metadata import distribution

import duckdb

from support.clients import TOKEN_PATH
from support.server import DEFAULT_REGION

EXTENSIONS = ("httpfs", "avro", "iceberg")


def connect(server):
    """An in-memory database that downloads nothing, and turns to `server` in place of AWS."""
    connection = duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    )
    for name in EXTENSIONS:
        path = distribution(f"duckdb-extension-{name}").locate_file(
            f"duckdb_extension_{name}/extensions/v{duckdb.__version__}/{name}.duckdb_extension"
        )
        connection.load_extension(str(path))
    connection.execute(f"SET GLOBAL s3_endpoint = '127.0.0.1:{server.port}'")
    connection.execute("SET GLOBAL s3_url_style = 'path'")
    connection.execute("SET TimeZone = 'UTC'")
    return connection


class Duck:
    """A context manager that runs SQL with `warehouse` attached as `edge`.

    It gets a token with its key, or signs with SigV4 if there is a `signing_name`.
    """

    def __init__(self, server, warehouse, key=None, *, signing_name=None):
        key = key or server.root
        self.connection = connect(server)
        if signing_name:
            self.sql(f"CREATE SECRET signer (TYPE s3, KEY_ID '{key.id}', SECRET '{key.secret}')")
            authentication = f"""AUTHORIZATION_TYPE 'sigv4', SECRET signer,
                SIGV4_SERVICE '{signing_name}', SIGV4_REGION '{DEFAULT_REGION}'"""
        else:
            # DuckDB finds the token endpoint by itself, but then never renews the token.
            authentication = f"""CLIENT_ID '{key.id}', CLIENT_SECRET '{key.secret}',
                OAUTH2_SERVER_URI '{server.url}{TOKEN_PATH}'"""
        self.sql(
            f"""ATTACH '{warehouse}' AS edge
            (TYPE iceberg, ENDPOINT '{server.url}/iceberg', {authentication})"""
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.connection.close()

    def sql(self, statement):
        """The result's rows, as tuples."""
        return self.connection.execute(statement).fetchall()
