"""Principals, policies and the audit log."""

import json
import re
from dataclasses import dataclass, replace
from functools import cached_property

from support import clients
from support.checks import ok, wait_until
from support.process import ROOT
from support.resources import unique_name
from support.server import Key, Server

PRINCIPALS_PATH = "/admin/principals"
READ_ONLY = ["oss:Get*", "oss:List*"]


@dataclass
class Principal:
    server: Server
    id: str
    name: str
    key: Key

    @classmethod
    def create(cls, server, api, name=None):
        return cls.of(server, ok(api.post(PRINCIPALS_PATH, json={"name": name or unique_name()})))

    @classmethod
    def of(cls, server, answer):
        """From the answer to a creation or a rotation."""
        key = Key(answer["accessKeyId"], answer["secretAccessKey"])
        return cls(server, answer["principalId"], answer["name"], key)

    @property
    def path(self):
        return f"{PRINCIPALS_PATH}/{self.id}"

    @cached_property
    def api(self):
        """Raw HTTP with a bearer token."""
        return clients.bearer(self.server, self.key)

    def view_of(self, resource):
        """A bucket, namespace or table whose requests this principal makes."""
        return replace(resource, api=self.api)

    def may_get(self, table):
        status = self.api.get("/get-table", params={"tableArn": table.arn}).status_code
        assert status in (200, 403)
        return status == 200

    def allow(self, action="oss:*", resource="*", **members):
        """A statement; `members` add to or replace its elements."""
        statement = {"Effect": "Allow", "Principal": [self.id], "Action": action}
        return statement | {"Resource": resource} | members

    def deny(self, action="oss:*", resource="*", **members):
        return self.allow(action, resource, Effect="Deny", **members)


def in_namespace(name):
    return {"StringEquals": {"osstables:namespace": name}}


def policy(*statements):
    return json.dumps({"Version": "1", "Statement": statements})


def documented_json():
    """The JSON examples of `docs/access.md`, as text."""
    page = (ROOT / "docs/access.md").read_text(encoding="utf-8")
    return re.findall(r"```json\n(.*?)```", page, re.DOTALL)


def documented_statements(number, principal, **renamed):
    """The statements of one of the page's policies, for `principal` and with names replaced."""
    text = [block for block in documented_json() if '"Statement"' in block][number]
    text = re.sub(r"\b2\d{19}\b", principal.id, text)
    for old, new in renamed.items():
        text = text.replace(old, new)
    return json.loads(text)["Statement"]


def send_policy(owner, text):
    """Offers `text` as the policy of a bucket or a table."""
    return owner.api.put(f"{owner.path}/policy", json={"resourcePolicy": text})


def put_policy(owner, *statements):
    ok(send_policy(owner, policy(*statements)))


def audit_lines(server, response):
    """What the audit log holds so far for the request that `response` answered."""
    request_id = response.headers["x-oss-request-id"]
    text = server.log.read_text(encoding="utf-8", errors="replace")
    whole_lines = text.split("\n")[:-1]
    found = [line for line in whole_lines if request_id in line and '"event":"audit"' in line]
    return [json.loads(line) for line in found]


def audit_line(server, response):
    """The request's one line, which reaches the log a little after the response."""
    wait_until(lambda: audit_lines(server, response), "a line in the audit log", timeout=30)
    (line,) = audit_lines(server, response)
    return line
