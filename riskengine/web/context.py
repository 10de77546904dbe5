"""What every page needs: the desk, the day, the form's fields, links and uploads."""

import datetime as dt
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from flask import current_app, g, render_template, request

from riskengine.commands import COMMANDS
from riskengine.commands.arguments import IsoDate, check_argument
from riskengine.commands.context import Context
from riskengine.eod.stored_day import StoredDay, open_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.files.inbox import shorten_name
from riskengine.reports.writing import is_simulated
from riskengine.workspace.selection import Selection, selected_days

_TITLES = {
    "Pnl": "P&L",
    "pnl": "P&L",
    "Var": "VaR",
    "Vix": "VIX",
    "Fx": "FX",
    "Crif": "CRIF",
    "Rfq": "RFQ",
    "greek": "Greek",
}


@dataclass(frozen=True)
class PageHeading:
    """What stands above every page."""

    desk: str
    simulated: bool
    days: list[dt.date]
    date: dt.date | None
    """The day that is shown, or None on a desk that has processed none."""
    outdated: bool
    signed: bool


class PageContext(Context):
    """One request's use of the desk. The messages of the commands that it calls are kept for the page to show."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.messages: list[str] = []

    def tell(self, message: str = "") -> None:
        """Keep a message for the page."""
        self.messages.append(message)

    note = tell

    @cached_property
    def heading(self) -> PageHeading:
        """The banner for the day in the page's address, or else for the last day processed."""
        store, date = self.store, check_argument("date", IsoDate | None, request.args.get("date") or None)
        day = next(iter(selected_days(store, Selection(date))), None)
        is_signed = day is not None and day.date <= store.events.signed_through()
        name, simulated = self.workspace.folder.resolve().name, is_simulated(self.workspace, store)
        return PageHeading(
            name, simulated, list(store.days.all()), day.date if day else None, bool(day and day.outdated), is_signed
        )


def context() -> PageContext:
    """Return this request's context. The desk is opened afresh for each request, so that no page holds it."""
    if "context" not in g:
        g.context = PageContext(current_app.config["DESK"])
    found: PageContext = g.context
    return found


def close_context(error: BaseException | None) -> None:
    """End the request's transaction."""
    if "context" in g:
        g.context.close()


def execute(command: str, **arguments: Any) -> Any:
    """Call a command on the desk, and return its result."""
    return COMMANDS[command].execute(context(), arguments)


def shown_date() -> dt.date:
    """Return the day that the page is about."""
    if (date := context().heading.date) is None:
        raise RiskEngineError("no day has been processed yet: upload files, and then run")
    return date


def shown_day() -> StoredDay:
    """Open the day that the page is about."""
    return open_day(context().store, shown_date())


def render(template: str, title: str, **values: Any) -> str:
    """Render a page under the desk's heading."""
    return render_template(template, title=title, top=context().heading, **values)


def filled_fields(values: Mapping[str, str], *names: str) -> dict[str, Any]:
    """Return those of the named fields of a form or an address that are not empty."""
    return {name: values[name] for name in names if values.get(name)}


def link(path: str, **arguments: Any) -> str:
    """Return the address of another page for the same day as this one."""
    arguments = {"date": request.args.get("date")} | arguments
    query = urlencode({name: value for name, value in arguments.items() if value not in (None, "")})
    return f"{path}?{query}" if query else path


def here(**changes: Any) -> str:
    """Return this page's address with some arguments changed, on its first page unless they say otherwise."""
    return link(request.path, **request.args.to_dict() | {"page": None, "token": None} | changes)


@contextmanager
def uploaded_files() -> Iterator[list[Path]]:
    """Give the request's files under their own names, until the end of the block."""
    with tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
        paths = []
        for number, file in enumerate(request.files.getlist("file")):
            if file.filename:
                paths.append(Path(folder, str(number), _safe_name(file.filename)))
                paths[-1].parent.mkdir()
                file.save(paths[-1])
        yield paths


def _safe_name(given: str) -> str:
    """Return a browser's name for a file without any folder, leading dot or character that cannot be printed."""
    name = "".join(filter(str.isprintable, given.replace("\\", "/").rpartition("/")[2])).lstrip(". ")
    return shorten_name(name) if name else "upload"


def title_of(name: str) -> str:
    """Return the name of a query, an option or a section in words."""
    return " ".join(_TITLES.get(word, word) for word in name.capitalize().split("_"))
