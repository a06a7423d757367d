"""Fixtures: one shared server, its clients, and a fresh bucket for each test."""

from contextlib import ExitStack

import pytest

from support import clients
from support.access import Principal
from support.console import Console, launch_chromium
from support.distance import distant_server
from support.duck import Duck
from support.environment import isolate_clients
from support.maintenance import Lake
from support.resources import Bucket
from support.rest import Rest
from support.server import JOBS_ON_DEMAND, Server
from support.spark import Spark


def pytest_configure():
    isolate_clients()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    # Tests count files and snapshots, so on this server jobs run only when they are asked to.
    variables = JOBS_ON_DEMAND | {"MAX_BUCKETS_PER_REGION": 10_000}
    with Server(folder, variables=variables) as running:
        yield running


@pytest.fixture
def start_server(tmp_path_factory):
    """Starts a server for one test alone; takes the keyword arguments of `Server`."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            Server(tmp_path_factory.mktemp("server"), **options)
        )


@pytest.fixture
def start_distant_server(tmp_path_factory):
    """As `start_server`; takes the keyword arguments of `distant_server`."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            distant_server(tmp_path_factory.mktemp("server"), **options)
        )


@pytest.fixture(scope="session")
def api(server):
    """Raw HTTP with a bearer token."""
    return clients.bearer(server)


@pytest.fixture(scope="session")
def signed(server):
    """Raw HTTP with an OSS V4 signature."""
    return clients.oss_signed(server)


@pytest.fixture(scope="session")
def anonymous(server):
    """Raw HTTP without credentials."""
    return clients.anonymous(server)


@pytest.fixture
def sdk(server):
    return clients.oss_tables(server)


@pytest.fixture
def oss_objects(server):
    return clients.oss_objects(server)


@pytest.fixture
def s3tables(server):
    return clients.s3tables(server)


@pytest.fixture
def s3(server):
    return clients.s3(server)


@pytest.fixture
def bucket(api):
    """A new, empty table bucket."""
    return Bucket.create(api)


@pytest.fixture
def namespace(bucket):
    """The namespace `sales` of `bucket`."""
    return bucket.create_namespace("sales")


@pytest.fixture
def table(namespace):
    """The table `sales.orders` of `bucket`, with the columns `id`, `region` and `amount`."""
    return namespace.create_table("orders")


@pytest.fixture
def principal(server, api):
    """A new principal, whom no policy names."""
    return Principal.create(server, api)


@pytest.fixture
def catalog(server, bucket):
    """PyIceberg's view of `bucket`."""
    return clients.pyiceberg(server, bucket.arn)


@pytest.fixture
def s3_bucket(api):
    """A new, empty table bucket whose locations start with `s3://`."""
    return Bucket.create(api, locationScheme="s3")


@pytest.fixture
def duck(server, s3_bucket):
    """DuckDB, with `s3_bucket` attached as `edge`."""
    with Duck(server, s3_bucket.arn) as attached:
        yield attached


@pytest.fixture(scope="session")
def spark(server, tmp_path_factory):
    """The run's one JVM. `spark.catalog(server, warehouse)` aims it at any bucket."""
    with Spark(tmp_path_factory.mktemp("spark"), server.url) as running:
        yield running


@pytest.fixture
def lake(server, s3_bucket, duck, spark):
    """The table `sales.orders` of `s3_bucket`, not yet created, as each engine sees it."""
    return Lake(server, s3_bucket, duck, spark)


@pytest.fixture
def rest(bucket):
    """The REST catalog of `bucket`, with the namespace `sales`."""
    return Rest.of(bucket)


# Playwright runs an event loop in this thread, which must not outlast the tests that use it.
@pytest.fixture(scope="module")
def chromium():
    with launch_chromium() as browser:
        yield browser


@pytest.fixture
def open_console(chromium):
    """Opens a server's console in a new profile; takes the options of a Playwright context."""
    with ExitStack() as stack:
        yield lambda server, **options: stack.enter_context(Console(chromium, server, **options))


@pytest.fixture
def console(open_console, server):
    """The console in English, not yet signed in."""
    return open_console(server)
