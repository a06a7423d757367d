"""What a deployment tells Cloudflare about logs."""

import json
import subprocess

from support.process import ROOT
from support.server import NODE, wrangler_environment


def test_every_line_is_kept_without_a_query_or_headers(tmp_path):
    upload = tmp_path / "upload"
    command = [NODE, ROOT / "node_modules/wrangler/bin/wrangler.js", "deploy", "--dry-run"]
    environment = wrangler_environment(tmp_path)
    subprocess.run([*command, "--outfile", upload], cwd=ROOT, env=environment, check=True)
    with upload.open("rb") as form:
        metadata = json.loads(next(line for line in form if b'"main_module"' in line))
    assert metadata["observability"] == {
        "enabled": True,
        "head_sampling_rate": 1,
        "redact_query_string": True,
        "logs": {"enabled": True, "invocation_logs": False},
    }
