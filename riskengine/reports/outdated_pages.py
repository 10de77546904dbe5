"""Marks the pages in ``reports/`` whose day has been restated or withdrawn since they were written."""

import datetime as dt
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from riskengine.workspace.files import write_atomically
from riskengine.workspace.workspace import Workspace

# The style is in the tag, since the page may have been written by an earlier release.
_BANNER = (
    '<p id="outdated-page" role="alert" style="margin:0;padding:1em;background:#b3261e;color:#fff;font-weight:bold">'
    "This day has been {what} since this page and its workbook were written. {advice}</p>"
)


def mark_pages(workspace: Workspace, days: Iterable[dt.date], what: Literal["restated", "withdrawn"]) -> None:
    """Put a warning at the top of each of these days' pages, if it has one. Writing the page again removes it."""
    for day in days:
        advice = f"<code>riskengine report --date {day}</code> writes them again." if what == "restated" else ""
        banner, path = _BANNER.format(what=what, advice=advice).encode(), workspace.reports / f"{day}.html"
        with suppress(FileNotFoundError):
            page = path.read_bytes()
            if b'<p id="outdated-page"' not in page:
                write_atomically(path, page.replace(b"<body>", b"<body>" + banner, 1))
