"""The environment in which clients run."""

import os


def isolate_clients():
    """Keeps the developer's cloud accounts and proxies away from every client."""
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
