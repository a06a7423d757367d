"""What `npm start` and `edge-tables` listen on, their options, and how they stop."""

import http.client
import os
import signal
import socket
import subprocess
from contextlib import closing, suppress

import pytest
import requests

from support import clients
from support.checks import ok, wait_until
from support.local import COMMAND, Local, assert_no_route_of_the_runtime, refusal
from support.process import free_ports
from support.resources import Bucket
from support.server import SECRET_NAMES

ANY_PORT = "--port", 0


def new_table(local):
    bucket = Bucket.create(clients.bearer(local), locationScheme="s3")
    return bucket.create_namespace("n").create_table("t")


def vended_endpoint(table, **headers):
    loaded = ok(table.api.get(table.iceberg_path, headers=headers))
    return loaded["config"]["s3.endpoint"].rstrip("/")


def test_one_port_is_open_and_leads_only_to_the_worker(tmp_path):
    (port,) = free_ports(1)
    with Local(tmp_path, "--port", port) as local:
        table = new_table(local)
        assert_no_route_of_the_runtime(local.url, table)
        assert local.listeners() == {f"127.0.0.1:{port}"}


def test_no_audit_line_is_lost_while_the_log_is_not_read(tmp_path):
    (port,) = free_ports(1)
    keys = "".join(f"{name}={'x' * 32}\n" for name in SECRET_NAMES)
    (tmp_path / ".dev.vars").write_text(keys)
    command = [*COMMAND, "--port", str(port)]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert any("running at" in line for line in child.stdout)
            with requests.Session() as session:
                # Their lines are more than a pipe holds.
                for _ in range(500):
                    session.put(f"http://127.0.0.1:{port}/buckets", timeout=30)
        finally:
            child.terminate()
        assert child.stdout.read().count('"event":"audit"') == 500


@pytest.mark.parametrize("joined", [False, True])
def test_options_work_in_both_spellings(tmp_path, joined):
    (tmp_path / ".dev.vars").write_text("ACCOUNT_ID=1\nDEFAULT_REGION=cn-beijing\n")
    port, inspector = free_ports(2)
    options = {"--ip": "127.0.0.2", "--port": port, "--inspector-port": inspector}
    options |= {"--var": "ACCOUNT_ID:42", "--persist-to": "my data"}
    words = [[f"{name}={value}"] if joined else [name, value] for name, value in options.items()]
    with Local(tmp_path, *[word for each in words for word in each]) as local:
        assert local.listeners() == {f"127.0.0.2:{port}", f"127.0.0.1:{inspector}"}
        assert ":cn-beijing:42:" in Bucket.create(clients.bearer(local)).arn
    assert list((tmp_path / "my data/v3/do").glob("edge-tables-AccountObject/*.sqlite"))
    assert not (tmp_path / ".wrangler/state").exists()


@pytest.mark.filterwarnings("ignore:Unverified HTTPS request")
def test_https_with_the_built_in_certificate(tmp_path):
    with Local(tmp_path, *ANY_PORT, "--local-protocol=https") as local:
        assert local.url.startswith("https://")
        assert requests.get(f"{local.url}/healthz", verify=False).status_code == 200
        assert "key is public" in local.process.output()


def test_https_with_a_certificate_of_ones_own(tmp_path):
    command = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"]
    command += ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", "key", "-out", "cert"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    files = "--https-key-path", "key", "--https-cert-path", "cert"
    with Local(tmp_path, *ANY_PORT, "--local-protocol", "https", *files) as local:
        assert requests.get(f"{local.url}/healthz", verify=tmp_path / "cert").status_code == 200


def test_a_proxy_in_front_is_named_by_options(tmp_path):
    proxy = "--local-upstream", "tables.example:8443", "--upstream-protocol", "https"
    with Local(tmp_path, *ANY_PORT, *proxy) as local:
        table = new_table(local)
        assert vended_endpoint(table) == "https://tables.example:8443"
        assert_no_route_of_the_runtime(local.url, table)


@pytest.mark.parametrize(
    ("header", "protocol"), [("https", "https"), ("HTTPS, http", "https"), ("a b", "http")]
)
def test_a_proxy_may_name_its_protocol_in_a_header(server, s3_bucket, header, protocol):
    table = s3_bucket.create_namespace("n").create_table("t")
    endpoint = vended_endpoint(table, **{"X-Forwarded-Proto": header})
    assert endpoint == f"{protocol}://127.0.0.1:{server.port}"


@pytest.mark.parametrize(
    ("path", "status"), [("/a/../healthz", 200), ("/healthz#a", 200), ("/a\\..\\healthz", 405)]
)
def test_only_dots_and_a_fragment_are_taken_out_of_a_path(tmp_path, path, status):
    with (
        Local(tmp_path, *ANY_PORT) as local,
        closing(http.client.HTTPConnection("127.0.0.1", local.port)) as connection,
    ):
        connection.request("GET", path)
        assert connection.getresponse().status == status


def test_only_the_default_port_gives_way_to_the_next(tmp_path):
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        # If this fails, another program holds it, which is as good.
        with suppress(OSError):
            holder.bind(("127.0.0.1", 8787))
            holder.listen()
        with Local(tmp_path) as local:
            assert 8787 < local.port < 8887
            assert "in use" in refusal(tmp_path, "--port", local.port, "--persist-to", "other")


def test_a_second_service_on_the_same_data_is_refused(tmp_path):
    with Local(tmp_path, *ANY_PORT):
        assert "Another Edge Tables" in refusal(tmp_path, *ANY_PORT)
        assert "Another Edge Tables" in refusal(tmp_path, *ANY_PORT, "--log-level", "warn")


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.kill, signal.SIGTERM), (os.kill, signal.SIGHUP), (os.killpg, signal.SIGINT)],
)
def test_a_signal_stops_everything_cleanly(tmp_path, send, number):
    with Local(tmp_path, *ANY_PORT) as local, requests.Session() as idle:
        idle.get(f"{local.url}/healthz")
        send(local.process.pid, number)
        assert local.process.exit_code() == 0
        assert not local.process.members()
        assert "error" not in local.process.output()


@pytest.mark.parametrize("victim", ["command", "runtime", "workerd"])
def test_nothing_outlives_a_killed_process(tmp_path, victim):
    with Local(tmp_path, *ANY_PORT) as local:
        members = local.process.members()
        (workerd,) = [pid for pid, name in members.items() if name == "workerd"]
        (runtime,) = members.keys() - {workerd, local.process.pid}
        ids = {"command": local.process.pid, "runtime": runtime, "workerd": workerd}
        os.kill(ids[victim], signal.SIGKILL)
        assert local.process.exit_code() != 0
        wait_until(lambda: not local.process.members(), "every process to end")


@pytest.mark.parametrize(
    ("options", "mention"),
    [
        ("--port http", "--port"),
        ("--port=65536", "--port"),
        ("--persist-to", "needs a value"),
        ("--persist-to .edge-tables.json", "Could not keep data"),
        ("--ip 127.0.0.1 --ip ::1", "one value"),
        ("--var MASTER_KEY=hidden", "NAME:VALUE"),
        ("--local-protocol ftp", "http or https"),
        ("--local-upstream https://tables.example", "HOST:PORT"),
        ("--port 0 --local-protocol https --https-key-path key", "both"),
        ("--port 0 --local-protocol https --https-key-path a --https-cert-path b", "certificate"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, mention):
    message = refusal(tmp_path, *options.split())
    assert mention in message
    assert "hidden" not in message
