"""What a Worker did while a test was counting."""

from collections import Counter
from typing import NamedTuple

READS = ("head", "get", "list")
WRITES = ("put", "delete", "createMultipartUpload", "uploadPart", "complete", "abort")


class Event(NamedTuple):
    """Of the kind `r2`, `object` (whose method is the binding), `request`, `rows` or `alarm`.

    `by` is an object's class, or a request's method and path. `open` is how many calls to R2 it
    had under way or queued, with this one.
    """

    kind: str
    by: str
    method: str = ""
    key: str = ""
    bytes: int = 0
    open: int = 0
    rows: int = 0
    ms: int = 0
    fault: str | None = None
    pending: bool = False


class Calls:
    """Filled when the block of `counting` ends. Calls that failed count too."""

    def __init__(self, events=()):
        self.events = list(events)

    def __repr__(self):
        return "\n".join(
            f"{each.by}: {each.method} {each.key} {each.fault or ''}" for each in self.of("r2")
        )

    def of(self, kind):
        return [each for each in self.events if each.kind == kind]

    def by(self, caller):
        """Only those of callers whose name starts so, such as `TableObject` or `PUT`."""
        return Calls(each for each in self.events if each.by.startswith(caller))

    @property
    def r2(self):
        """By method."""
        return Counter(each.method for each in self.of("r2"))

    @property
    def total(self):
        """Of the calls to R2."""
        return self.r2.total()

    @property
    def reads(self):
        return sum(self.r2[method] for method in READS)

    @property
    def writes(self):
        return sum(self.r2[method] for method in WRITES)

    @property
    def bytes_read(self):
        """What was asked for, whether or not the body was read to its end."""
        return sum(each.bytes for each in self.of("r2") if each.method in READS)

    @property
    def bytes_written(self):
        """The parts of R2's multipart upload count when it is completed."""
        return sum(each.bytes for each in self.of("r2") if each.method in WRITES)

    @property
    def objects(self):
        """The calls to Durable Objects, by binding."""
        return Counter(each.method for each in self.of("object"))

    @property
    def requests(self):
        """From clients."""
        return len(self.of("request"))

    @property
    def rows_written(self):
        """In objects' SQL, as Cloudflare bills them: with indexes, and one for setting an alarm."""
        return sum(each.rows for each in self.of("rows"))

    @property
    def most_open(self):
        """The most calls to R2 that one invocation or object had at once. Above 6, some queued."""
        return max((each.open for each in self.of("r2")), default=0)

    @property
    def faults(self):
        """By R2's code as text, `body`, or the kind of an object's error."""
        return Counter(each.fault for each in self.events if each.fault)

    @property
    def longest_alarm_ms(self):
        return max((each.ms for each in self.of("alarm")), default=0)
