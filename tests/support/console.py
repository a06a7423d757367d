"""The console in Chromium, driven as a user would: by roles and labels."""

import re
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from support.process import ROOT

AXE = ROOT / "node_modules/axe-core/axe.min.js"
PATIENCE_MS = 30_000
CHROMIUM_ARGUMENTS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def launch_chromium():
    path = shutil.which("chromium")
    if not path:
        raise RuntimeError("There is no `chromium` on PATH: run `npm test`, which installs it.")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=CHROMIUM_ARGUMENTS)
        yield browser
        browser.close()


def address_of(resource):
    """The console's path for a `Bucket`, a `Namespace` or a `Table`."""
    kind, names = f"{type(resource).__name__.lower()}s", []
    while parent := getattr(resource, "namespace", None) or getattr(resource, "bucket", None):
        names.insert(0, resource.name)
        resource = parent
    _, _, region, account, _ = resource.arn.split(":")
    return "/".join(["/console", kind, region, account, resource.name, *names])


def field(scope, label):
    return scope.get_by_label(label, exact=True)


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def link(scope, name):
    return scope.get_by_role("link", name=name, exact=True)


def fact(scope, name):
    """The value that stands under a name in a list of facts."""
    return scope.locator(f"dt:text-is('{name}') + dd")


def fill(scope, values):
    """Types into, or chooses from, the fields with these labels."""
    for label, value in values.items():
        control = field(scope, label)
        if control.evaluate("control => control.tagName") == "SELECT":
            control.select_option(value)
        else:
            control.fill(value)


class Console:
    """A browser profile with one tab. Leaving it fails if the page had an error, broke its
    Content-Security-Policy or asked another host for anything."""

    def __init__(self, browser, server, **options):
        self.server = server
        defaults = {"locale": "en-US", "viewport": {"width": 1440, "height": 900}}
        self.context = browser.new_context(base_url=server.url, **(defaults | options))
        self.context.set_default_timeout(PATIENCE_MS)
        self.page = self.context.new_page()
        self.dialog = self.page.get_by_role("dialog")
        self.main = self.page.get_by_role("main")
        self.faults = []
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("console", self._on_message)
        self.page.on("request", self._on_request)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.close()
        assert not self.faults

    def _on_message(self, message):
        # Chromium logs each 4xx, which the console expects and shows.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    def _on_request(self, request):
        if urlsplit(request.url).netloc != urlsplit(self.server.url).netloc:
            self.faults.append(f"A request left for {request.url}")

    def sign_in(self, path="/", key=None):
        self.page.goto(path)
        self.submit_key(key or self.server.root)
        expect(self.page.locator("nav.side")).to_be_visible()
        return self

    def submit_key(self, key):
        self.page.get_by_label(re.compile("Access key id|AccessKey ID")).fill(key.id)
        self.submit_secret(key.secret)

    def submit_secret(self, secret):
        control = self.page.get_by_label(re.compile("Secret access key|AccessKey Secret"))
        control.fill(secret)
        control.press("Enter")

    def visit(self, resource, tab=""):
        self.page.goto(f"{address_of(resource)}/{tab}")

    def tab(self, name):
        link(self.page.locator("nav.tabs"), name).click()

    def section(self, name):
        return self.page.get_by_role("region", name=name, exact=True)

    def press(self, name):
        button(self.main, name).click()

    def submit(self, verb, values=None):
        """Fills in the open dialog, and presses its button."""
        fill(self.dialog, values or {})
        button(self.dialog, verb).click()

    def complete(self, verb, values=None):
        self.submit(verb, values)
        expect(self.dialog).to_have_count(0)

    def add_row(self, kind, values):
        """Adds a field, a partition or a sort key in the dialog that creates a table."""
        rows = self.rows(kind)
        before = rows.count()
        self.dialog.get_by_role("button", name=f"Add {kind.lower()}").click()
        fill(rows.nth(before), values)
        return rows.nth(before)

    def rows(self, kind):
        return self.dialog.get_by_role("group", name=kind, exact=True)

    def settle(self):
        expect(self.page.get_by_role("heading", level=1)).to_be_attached()
        expect(self.page.locator(".loading")).to_have_count(0)

    def assert_accessible(self):
        """No serious finding of axe-core, and nothing wider than the window."""
        self.settle()
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(AXE.read_text(encoding="utf-8"))
        report = self.page.evaluate("axe.run({resultTypes: ['violations'], preload: false})")
        serious = [
            (each["id"], [node["html"] for node in each["nodes"]])
            for each in report["violations"]
            if each["impact"] in ("serious", "critical")
        ]
        assert not serious, self.page.url
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
