"""The README's example."""

import os
import re
import subprocess
import sys

from support.process import ROOT

DEFAULT_ADDRESS = "http://127.0.0.1:8787"


def first_example():
    """The README's first Python block, and the text before it."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    match = re.search(r"```python\n(.*?)```", readme, re.DOTALL)
    assert match, "the README has no Python example"
    return match[1], readme[: match.start()]


def assert_example_works(url, folder):
    """`folder` holds the server's `.dev.vars`."""
    example, _ = first_example()
    assert DEFAULT_ADDRESS in example
    result = subprocess.run(
        [sys.executable, "-c", example.replace(DEFAULT_ADDRESS, url)],
        cwd=folder,
        # Keeps PyArrow on loopback should the catalog fail to name an endpoint.
        env=os.environ | {"AWS_ENDPOINT_URL": url},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.strip() == "[{'region': 'east', 'amount': 42}]"
