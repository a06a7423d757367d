"""Child processes that serve HTTP on loopback."""

import os
import signal
import socket
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path

import requests

from support.checks import wait_until

ROOT = Path(__file__).resolve().parents[2]


def free_ports(count):
    """Distinct loopback ports that nothing listens on."""
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(count)]
        for each in sockets:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in sockets]


class ServerProcess:
    """A command in its own process group, since wrangler's runtime outlives a killed parent."""

    def __init__(self, command, *, port, cwd, env, log):
        self.port = port
        self.log = log
        with log.open("ab") as output:
            self._child = subprocess.Popen(
                [str(part) for part in command],
                cwd=cwd,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def output(self):
        return self.log.read_text(encoding="utf-8", errors="replace")

    def wait_ready(self, timeout=120):
        """Returns once `/healthz` answers with any status; ends the process if it never does."""
        try:
            wait_until(self._answers, f"an answer on port {self.port} (see {self.log})", timeout)
        except BaseException:
            self.kill()
            raise

    def stop(self):
        self._signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(10)
        self.kill()

    def kill(self):
        self._signal(signal.SIGKILL)
        self._child.wait()
        wait_until(self._port_is_closed, f"port {self.port} to close")

    def _signal(self, number):
        # macOS reports a group of zombies as a permission error.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, number)

    def _answers(self):
        if self._child.poll() is not None:
            raise RuntimeError(f"The server exited while starting:\n{self.output()}")
        try:
            requests.get(f"http://127.0.0.1:{self.port}/healthz", timeout=5)
        except requests.RequestException:
            return False
        return True

    def _port_is_closed(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) != 0
