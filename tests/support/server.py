"""The built Worker on the runtime of `npm start`, with its own folder, secrets and state."""

import json
import os
import secrets
import shutil
import sqlite3
import tomllib
from contextlib import closing, suppress
from typing import NamedTuple

from support.checks import assert_clean_log
from support.process import ROOT, ServerProcess, free_ports

NODE = ROOT / "node_modules/.bin/node"
ACCOUNT_ID = "1234567890"
DEFAULT_REGION = "cn-hangzhou"
SECRET_NAMES = ("ROOT_ACCESS_KEY_ID", "ROOT_SECRET_ACCESS_KEY", "MASTER_KEY")
ALL_SECRET_NAMES = (*SECRET_NAMES, "PREVIOUS_MASTER_KEY")
# Variables with which jobs run only when they are asked to.
JOBS_ON_DEMAND = {"MAINTENANCE_QUIET_SECONDS": "86400"}
UNDER_WRANGLER = os.environ.get("UNDER_WRANGLER") == "1"
# Every so many calls to R2, and to objects, one fails in a way that is worth retrying.
PASSING_FAULTS = int(os.environ.get("PASSING_FAULTS", "0"))


class Key(NamedTuple):
    """An access key; a temporary one has a session token."""

    id: str
    secret: str
    session_token: str | None = None


def wrangler_environment(folder):
    """An environment in which wrangler builds nothing, calls nobody and writes to `folder`."""
    inherited = {name: value for name, value in os.environ.items() if name not in ALL_SECRET_NAMES}
    return inherited | {
        "EDGE_TABLES_SKIP_BUILD": "1",
        "CLOUDFLARE_CF_FETCH_ENABLED": "false",
        "WRANGLER_HIDE_BANNER": "true",
        "WRANGLER_SEND_ERROR_REPORTS": "false",
        "WRANGLER_SEND_METRICS": "false",
        "WRANGLER_LOG_PATH": str(folder / "wrangler-logs"),
        "WRANGLER_REGISTRY_PATH": str(folder / "wrangler-registry"),
        "NO_COLOR": "1",
    }


class Server:
    """A context manager; leaving it fails if the log shows a panic or a secret.

    `variables` override those of `wrangler.toml`, and the secrets named in `without` are left
    unset. The address stays the same across restarts. With `wrangler`, it runs under
    `wrangler dev`, which rewrites requests and replies more as Cloudflare does.
    """

    def __new__(cls, *_, **__):
        if cls is Server and PASSING_FAULTS:
            # Late, since it imports this module.
            from support.distance import FaultyServer

            return super().__new__(FaultyServer)
        return super().__new__(cls)

    def __init__(self, folder, *, variables=None, without=(), wrangler=UNDER_WRANGLER):
        self.folder = folder
        self.wrangler = wrangler
        self.variables = variables or {}
        self.root = Key(f"AK{secrets.token_hex(9).upper()}", secrets.token_hex(20))
        self.master_key = secrets.token_hex(32)
        self.previous_master_key = None
        self._master_keys = {self.master_key}
        self.port, self._inspector_port = free_ports(2)
        self.url = f"http://127.0.0.1:{self.port}"
        self.log = folder / "server.log"
        self._process = None
        self._copy_worker()
        self.write_secrets(without=without)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        assert_clean_log(self.log, [self.root.secret, *self._master_keys])

    def write_secrets(self, *, without=()):
        """Writes this server's `.dev.vars`. Call it while the server is stopped."""
        values = (self.root.id, self.root.secret, self.master_key, self.previous_master_key)
        pairs = zip(ALL_SECRET_NAMES, values, strict=True)
        lines = [f"{name}={value}\n" for name, value in pairs if value and name not in without]
        (self.folder / ".dev.vars").write_text("".join(lines))

    def command(self):
        command, config = [NODE], self.folder / "wrangler.json"
        if self.wrangler:
            command += [ROOT / "node_modules/wrangler/bin/wrangler.js", "dev", "--config", config]
            command += ["--inspector-port", self._inspector_port]
        else:
            command += [ROOT / "scripts/lib/runtime/main.js", config]
        command += ["--ip", "127.0.0.1", "--port", self.port, "--persist-to", self.folder / "state"]
        for name, value in self.variables.items():
            command += ["--var", f"{name}:{value}"]
        return command

    def start(self):
        environment = wrangler_environment(self.folder)
        process = ServerProcess(
            self.command(), port=self.port, cwd=self.folder, env=environment, log=self.log
        )
        process.wait_ready()
        self._process = process

    def stop(self):
        """Shuts down in order."""
        if self._process:
            self._process.stop()
            self._process = None

    def kill(self):
        """Ends the server as a crash would."""
        self._process.kill()
        self._process = None

    def restart(self):
        self.stop()
        self.start()

    def restart_with_master_key(self, key, *, previous=None):
        self.stop()
        self.master_key, self.previous_master_key = key, previous
        self._master_keys.add(key)
        self.write_secrets()
        self.start()

    def state_files_with(self, marker):
        """The files in the state folder, R2's and the Durable Objects', that hold these bytes."""
        found = []
        for path in (self.folder / "state").rglob("*"):
            # The running server may delete a file at any moment.
            with suppress(FileNotFoundError, IsADirectoryError):
                if marker in path.read_bytes():
                    found.append(path)
        return found

    def catalog_rows(self, table):
        """The rows of an SQL table, from every Durable Object that has it."""
        databases = self._databases("do", table, "ro")
        return [row for each in databases for row in each.execute(f"SELECT * FROM {table}")]

    def r2_blob(self, key):
        """The path of the file in which local R2 keeps an object's bytes."""
        query = "SELECT blob_id FROM _mf_objects WHERE key = ?"
        [(blob,)] = [row for each in self._r2_databases("ro") for row in each.execute(query, [key])]
        (path,) = (self.folder / "state/v3/r2").glob(f"*/blobs/{blob}")
        return path

    def r2_contents(self, prefix):
        """The stored bytes of every key under a prefix."""
        return {key: self.r2_blob(key).read_bytes() for key in self.r2_keys(prefix)}

    def replace_r2_object(self, key, content, *, keep_attributes=True):
        """Changes an object behind the Worker's back. The server must be stopped."""
        blob = self.r2_blob(key)
        blob.unlink()
        blob.write_bytes(content)
        statement = """
            UPDATE _mf_objects SET size = ?, custom_metadata = iif(?, custom_metadata, '{}')
            WHERE key = ?"""
        for database in self._r2_databases("rw"):
            with database:
                database.execute(statement, (len(content), keep_attributes, key))

    def r2_keys(self, prefix=""):
        """The keys in local R2, read from Miniflare's storage and not through the Worker."""
        query = "SELECT key FROM _mf_objects WHERE substr(key, 1, ?) = ?"
        keys = []
        for database in self._r2_databases("ro"):
            keys += [key for (key,) in database.execute(query, (len(prefix), prefix))]
        return sorted(keys)

    def clone_r2_object(self, key, count):
        """Adds `count` keys beside `key`, far quicker than uploads. The server must be stopped."""
        statement = """
            INSERT INTO _mf_objects
            SELECT key || ?, blob_id, version, size, etag, uploaded, checksums, http_metadata,
                   custom_metadata
            FROM _mf_objects WHERE key = ?"""
        for database in self._r2_databases("rw"):
            with database:
                database.executemany(statement, [(f".{n}", key) for n in range(count)])

    def _r2_databases(self, mode):
        return self._databases("r2", "_mf_objects", mode)

    def _databases(self, service, table, mode):
        for path in (self.folder / "state/v3" / service).glob("*/*.sqlite"):
            with closing(sqlite3.connect(f"{path.as_uri()}?mode={mode}", uri=True)) as database:
                tables = database.execute("SELECT name FROM sqlite_master").fetchall()
                if (table,) in tables:
                    yield database

    def _copy_worker(self):
        """Runs from a copy, so that a rebuild cannot reload the Worker in the middle of a test."""
        config = tomllib.loads((ROOT / "wrangler.toml").read_text(encoding="utf-8"))
        main = ROOT / config["main"]
        if not main.exists():
            raise RuntimeError(f"{main} is missing: run `npm test`, which builds it.")
        shutil.copytree(main.parent, self.folder / "build")
        config["main"] = str(self.folder / "build" / main.name)
        config.pop("build", None)
        if "assets" in config:
            config["assets"]["directory"] = str(ROOT / config["assets"]["directory"])
        (self.folder / "wrangler.json").write_text(json.dumps(config))
