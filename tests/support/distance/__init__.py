"""A server whose storage and objects are far away: slow, failing, counted, and held to
Cloudflare's limits. The JavaScript beside this file wraps the built Worker's bindings.
"""

import json
import re
import time
from contextlib import contextmanager
from pathlib import Path

import requests

from support.distance.calls import READS, WRITES, Calls, Event
from support.server import PASSING_FAULTS, Server
from support.wrapped import wrap

# `connections`: a seventh call to R2 by one invocation or object, which queues.
# `key`: a second write to a key within a second, which R2 refuses with 10058. It is held against
#     the Worker unless a client asked for both, or the reply to the first was lost.
# `alarm`: an alarm that ran for over 15 minutes.
LIMITS = ("connections", "key", "alarm")
R2_CODES = (10001, 10043, 10058)
R2_MOMENTS = ("before", "after", "body")
OBJECT_MOMENTS = ("before", "after")
# The Worker sends these once, since the account object could not tell a repeat from a new one.
SENT_ONCE = ("CreateBucket", "CreatePrincipal", "RotateKey", "DeletePrincipal", "EndRestore")
SETTLE_SECONDS = 3


class DistantServer(Server):
    """Leaving it also fails if the Worker passed one of `LIMITS` that is not in `allow`."""

    def __init__(self, folder, *, allow=(), **options):
        super().__init__(folder, **options)
        self.allow = _some(allow, LIMITS)
        self._settings = {}
        self._wrap()

    def __exit__(self, *error):
        super().__exit__(*error)
        passed = [each for each in self.limits_passed() if each[0] not in self.allow]
        assert not passed, f"Cloudflare's limits were passed: {passed[:10]}"

    def start(self):
        super().start()
        self._control("set", self._settings)

    def set_distance(
        self,
        read_ms=0,
        write_ms=0,
        object_ms=0,
        fail_every=0,
        *,
        charge_ms=0,
        fail_code=10001,
        fail_when="before",
        fail_methods=None,
        fail_keys=None,
        fail_times=None,
        object_fail_every=0,
        object_fail_kind="retryable",
        object_fail_when="before",
        object_fail_bindings=None,
        object_fail_messages=None,
        object_fail_times=None,
    ):
        """Replaces all settings, so without arguments it brings storage near again.

        `charge_ms` moves the Worker's clock on by that much for each call to R2, without waiting.
        The clock stays ahead until a restart: tokens expire, and after 15 minutes it refuses
        signatures. Timers and R2's upload times stay real.

        Of the calls to R2 that have one of `fail_methods` and a key in which the pattern
        `fail_keys` is found, every `fail_every`th fails, `fail_times` times at most. It fails
        `before` it has an effect, `after`, or half-way through the `body` of a get (other calls:
        after). Several moments or codes are taken in turn.

        Calls to objects fail likewise, `before` or `after` delivery, with an error that is
        `retryable`, `overloaded` (and also marked retryable) or `plain`.
        """
        self._settings = {
            "read_ms": read_ms,
            "write_ms": write_ms,
            "object_ms": object_ms,
            "charge_ms": charge_ms,
            "r2": {
                "every": fail_every,
                "errors": _some(fail_code, R2_CODES),
                "moments": _some(fail_when, R2_MOMENTS),
                "names": fail_methods and _some(fail_methods, READS + WRITES),
                "pattern": fail_keys,
                "times": fail_times,
            },
            "objects": {
                "every": object_fail_every,
                "errors": _some(object_fail_kind, ("retryable", "overloaded", "plain")),
                "moments": _some(object_fail_when, OBJECT_MOMENTS),
                "names": object_fail_bindings and _some(object_fail_bindings, self._classes()),
                "pattern": object_fail_messages,
                "times": object_fail_times,
            },
        }
        if self._process:
            self._control("set", self._settings)

    @contextmanager
    def counting(self):
        """Gives `Calls`. At its end it waits a little for calls that are still under way."""
        calls, start = Calls(), self._control("watch")
        try:
            yield calls
            deadline = time.monotonic() + SETTLE_SECONDS
            while True:
                calls.events = [Event(**each) for each in self._control("events", start)]
                if not any(each.pending for each in calls.events) or time.monotonic() > deadline:
                    break
                time.sleep(0.02)
        finally:
            if self._process:
                self._control("unwatch")

    def clock_ahead_ms(self):
        """How far `charge_ms` has moved the Worker's clock."""
        return self._control("clock")

    def limits_passed(self):
        """Each as the limit's name and what happened. The log has them a moment afterwards."""
        text = self.log.read_text(encoding="utf-8", errors="replace")
        return re.findall(r"Limit passed: (\w+): (.*)", text)

    def _control(self, command, argument=None):
        url = f"{self.url}/__distance/{command}"
        response = requests.post(url, json={"argument": argument}, timeout=60)
        response.raise_for_status()
        return response.json()

    def _classes(self):
        config = json.loads((self.folder / "wrangler.json").read_text())
        return {each["name"]: each["class_name"] for each in config["durable_objects"]["bindings"]}

    def _wrap(self):
        module = json.dumps(str(Path(__file__).with_name("index.js")))
        lines = [f"import {{ distantEntrypoint, distantObject }} from {module};"]
        lines += [
            f'export const {name} = distantObject(worker.{name}, "{name}");'
            for name in self._classes().values()
        ]
        wrap(self, "\n".join(lines), default="distantEntrypoint(worker.default)")


class FaultyServer(DistantServer):
    """What every plain `Server` is while `PASSING_FAULTS` is set."""

    def __init__(self, folder, **options):
        super().__init__(folder, **options)
        self.set_distance(
            fail_every=PASSING_FAULTS,
            fail_code=R2_CODES,
            fail_when=R2_MOMENTS,
            object_fail_every=PASSING_FAULTS,
            object_fail_when=OBJECT_MOMENTS,
            object_fail_messages=f'^(?!.*"name":"({"|".join(SENT_ONCE)})","arguments")',
        )


def distant_server(folder, **options):
    """Takes `allow`, and the keyword arguments of `Server`."""
    return DistantServer(folder, **options)


def _some(chosen, known):
    """One value or several, as a list. A misspelt one would otherwise inject nothing."""
    values = [chosen] if isinstance(chosen, str | int) else list(chosen)
    if unknown := [each for each in values if each not in known]:
        raise ValueError(f"{unknown} is not among {list(known)}.")
    return values
