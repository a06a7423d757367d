"""The cost tables of docs/deployment.md follow from counted calls and the rates that they name."""

import re

from support.distance.work import work_on
from support.process import ROOT
from support.server import JOBS_ON_DEMAND

PAGE = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
WORK = {
    "Load a table": "load",
    "Append a row with PyIceberg": "append",
    "Insert a row with DuckDB": "insert",
    "Scan one small file with PyIceberg": "scan",
}
# The row of the first table by which each line of the month is counted.
MONTH = {
    "Loads": "Load a table",
    "Appends": "Append a row with PyIceberg",
    "Scans": "Scan one small file with PyIceberg",
}
# Deleting and aborting are free.
CLASS_A = ("put", "list", "createMultipartUpload", "uploadPart", "complete")
CLASS_B = ("head", "get")
UNITS = {None: 1, "million": 1e6, "GB": 1, "TB": 1000}
OBJECT_GB = 0.128
MONTH_SECONDS = 30 * 86400
# The page's assumptions.
CPU_MS = 3
APPEND_SECONDS = 1


def table(heading):
    """The table whose first heading this is, as each row's cells by column."""
    lines = re.search(rf"^\| {heading} \|.*?(?=\n\n)", PAGE, re.M | re.S)[0].splitlines()
    (_, *columns), _, *rows = ([cell.strip() for cell in each.split("|")[1:-1]] for each in lines)
    return {name: dict(zip(columns, cells, strict=True)) for name, *cells in rows}


def amount(text):
    digits, unit = re.search(r"([\d,.]+)(?: (million|GB|TB))?", text).groups()
    return float(digits.replace(",", "")) * UNITS[unit]


def test_the_counts_are_what_the_wrapper_counts(start_distant_server):
    with work_on(start_distant_server(variables=JOBS_ON_DEMAND)) as work:
        counted = {name: work.count(method) for name, method in WORK.items()}
    assert table("Work") == {
        name: {
            "Worker requests": str(calls.requests),
            "Object requests": str(calls.objects.total()),
            "R2 class A": str(sum(calls.r2[method] for method in CLASS_A)),
            "R2 class B": str(sum(calls.r2[method] for method in CLASS_B)),
            "Rows written": str(calls.rows_written),
        }
        for name, calls in counted.items()
    }


def used(month):
    """What a month uses, in the units of each rate."""
    counts = table("Work")
    millions = {
        column: sum(amount(month[line]) * int(counts[row][column]) for line, row in MONTH.items())
        / 1e6
        for column in counts["Load a table"]
    }
    seconds = amount(month["Buckets, at worst always active"]) * MONTH_SECONDS
    seconds += amount(month["Appends"]) * APPEND_SECONDS
    return millions | {
        "R2 storage": amount(month["Stored"]),
        "Worker CPU": millions["Worker requests"] * CPU_MS,
        "Object time": seconds * OBJECT_GB / 1e6,
    }


def test_the_prices_follow_from_the_counts():
    rows = table("A month")
    for size in "Small", "Large":
        month = {name: cells[size] for name, cells in rows.items()}
        total, uses = amount(month["Plan"]), used(month)
        for name, cell in month.items():
            if rate := re.fullmatch(r"(.*?), \$([\d.]+) a .* after ([\d.]+).*", name):
                price = max(uses.pop(rate[1]) - float(rate[3]), 0) * float(rate[2])
                assert cell == f"${price:,.0f}", (size, name)
                total += price
        assert uses == {}
        assert month["**Total**"] == f"**${total:,.0f}**"
