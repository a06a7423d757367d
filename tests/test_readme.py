"""The README's first screen."""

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


def test_the_two_commands_come_before_the_example():
    _, introduction = first_example()
    assert "npm start" in introduction
    assert "npm test" in introduction


def test_the_example_goes_from_nothing_to_rows(server):
    example, _ = first_example()
    assert DEFAULT_ADDRESS in example
    result = subprocess.run(
        [sys.executable, "-c", example.replace(DEFAULT_ADDRESS, server.url)],
        cwd=server.folder,
        # Keeps PyArrow on loopback should the catalog fail to name an endpoint.
        env=os.environ | {"AWS_ENDPOINT_URL": server.url},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.strip() == "[{'region': 'east', 'amount': 42}]"
