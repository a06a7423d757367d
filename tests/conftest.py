"""Fixtures: one shared server, its clients, and a fresh bucket for each test."""

import os
from contextlib import ExitStack

import pytest

from support import clients
from support.resources import Bucket
from support.server import Server


def pytest_configure():
    """Keep the developer's cloud accounts and proxies away from every client."""
    for name in list(os.environ):
        if name.startswith(("AWS_", "OSS_", "PYICEBERG_")):
            del os.environ[name]
    os.environ.update(
        AWS_EC2_METADATA_DISABLED="true",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
        NO_PROXY="127.0.0.1",
        no_proxy="127.0.0.1",
    )


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    with Server(folder, variables={"MAX_BUCKETS_PER_REGION": 1000}) as running:
        yield running


@pytest.fixture
def start_server(tmp_path_factory):
    """Starts a server for one test alone; takes the keyword arguments of `Server`."""
    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(
            Server(tmp_path_factory.mktemp("server"), **options)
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
def catalog(server, bucket):
    """PyIceberg's view of `bucket`."""
    return clients.pyiceberg(server, bucket.arn)
