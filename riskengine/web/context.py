"""What every page needs: the desk, the day, the stated arguments, links and uploads."""

import datetime as dt
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from flask import current_app, g, render_template, request

from riskengine.errors import RiskEngineError
from riskengine.web import contents as views
from riskengine.web.uploads import plain_name
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

_TITLES = {"Pnl": "P&L", "pnl": "P&L", "Var": "VaR", "Vix": "VIX", "Fx": "FX", "Crif": "CRIF", "greek": "Greek"}


def desk() -> Workspace:
    """The desk, opened afresh for each request, so that a page never holds it."""
    if "desk" not in g:
        g.desk = Workspace(current_app.config["DESK"])
    workspace: Workspace = g.desk
    return workspace


def heading() -> views.Heading:
    """The state of the day that the address names, or of the last one."""
    if "heading" not in g:
        g.heading = views.heading(desk(), Selection.of(date=request.args.get("date") or None))
    found: views.Heading = g.heading
    return found


def day() -> dt.date:
    """The day that is shown."""
    if (date := heading().date) is None:
        raise RiskEngineError("no day has been processed yet: upload files, and then run")
    return date


def show(template: str, title: str, **values: Any) -> str:
    """A page under the desk's heading."""
    return render_template(template, title=title, top=heading(), **values)


def stated(values: Mapping[str, str], *names: str) -> dict[str, Any]:
    """Those of the fields that are filled in."""
    return {name: values[name] for name in names if values.get(name)}


def link(path: str, **arguments: Any) -> str:
    """An address on the same day as this page."""
    arguments = {"date": request.args.get("date")} | arguments
    query = urlencode({name: value for name, value in arguments.items() if value not in (None, "")})
    return f"{path}?{query}" if query else path


def here(**changes: Any) -> str:
    """This page's address with some arguments changed, and on its first page unless they say otherwise."""
    return link(request.path, **request.args.to_dict() | {"page": None, "token": None} | changes)


@contextmanager
def uploaded() -> Iterator[list[Path]]:
    """The request's files under their own names, until the end of the block."""
    with tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
        paths = []
        for number, file in enumerate(request.files.getlist("file")):
            if file.filename:
                paths.append(Path(folder, str(number), plain_name(file.filename)))
                paths[-1].parent.mkdir()
                file.save(paths[-1])
        yield paths


def titled(name: str) -> str:
    """The name of a query, an option or a section, in words."""
    return " ".join(_TITLES.get(word, word) for word in name.capitalize().split("_"))
