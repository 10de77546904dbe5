"""The forms that work something out and store nothing, which a read-only desk answers too."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, request

from riskengine.analysis.closing.reconcile import reconcile as reconciled
from riskengine.analysis.pretrade.quote import quotes
from riskengine.analysis.pretrade.unwind import quote_unwind
from riskengine.analysis.pretrade.what_if import what_if as tried
from riskengine.commands import requests
from riskengine.errors import BadArgument, RiskEngineError
from riskengine.ledger.files.ingest import Outcome
from riskengine.reports.export import write_csv
from riskengine.reports.morning import grouped
from riskengine.reports.rows import Rows
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import column_names
from riskengine.valuation import registry
from riskengine.web.actions import as_read, file_request
from riskengine.web.context import day, desk, show, stated, uploaded
from riskengine.web.tables import download, grid, plain

routes = Blueprint("analysis", __name__)

_TERMS = ("product", "underlying", "side", "book", "end_date", "strike", "vega_notional")
_QUOTED = (
    f"end_date strike side method fair_strike price premium pv cash model_reserve {' '.join(column_names(GREEKS))}"
)
_BREAKS = "trade_id their_id status our_pv their_pv difference difference_in_vol_points likely_cause detail"
_MOST_BREAKS = 500


@routes.get("/quote")
def quote() -> str:
    """A trade's price, a grid of them, or the closing of a booked trade."""
    given, view = request.args, request.args.get("show", "price")
    rows, error = Rows([], []), ""
    try:
        if given.get("unwind"):
            rows = quote_unwind(desk(), requests.Unwinding.of(trade_id=given["unwind"], date=day(), show=view))
        elif given.get("product"):
            lists = {name: text.replace(",", " ").split() for name, text in stated(given, "end_date", "strike").items()}
            rows = quotes(desk(), requests.quote_grid(_terms(given) | lists, date=day(), show=view))
    except RiskEngineError as refusal:
        error = str(refusal)
    return _form("quote.html", "Quote", given, rows, _QUOTED if view == "price" else "", error)


@routes.route("/what-if", methods=["GET", "POST"])
def what_if() -> str:
    """The desk with a file's trades added, or with the one in the form."""
    rows, error, tickets = Rows([], []), "", request.form.get("show") == "tickets"
    if request.method == "POST":
        try:
            with uploaded() as paths, tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
                file = paths[0] if paths else _one_trade(Path(folder, "the form"))
                book = stated(request.form, "book")
                rows = tried(desk(), requests.WhatIf.of(file=file, date=day(), tickets=tickets, **book))
        except RiskEngineError as refusal:
            error = str(refusal)
    books = {} if tickets else grouped(rows.records(), "book", "currency")
    by_book = {key: grid(records, "measure before after change limit breach") for key, records in books.items()}
    return _form("what_if.html", "What if", request.form, rows, "", error, by_book=by_book)


@routes.route("/reconcile", methods=["GET", "POST"])
def reconcile() -> Response | str:
    """A statement against the marks."""
    rows, error = Rows([], []), ""
    if request.method == "POST":
        try:
            with uploaded() as paths:
                given = stated(request.form, "counterparty", "tolerance", "sign") | stated(request.args, "date")
                rows = reconciled(desk(), requests.Reconciliation.of(file=file_request(paths).files[0], **given))
        except RiskEngineError as refusal:
            error = str(refusal)
        if request.form.get("format") and not error:
            return download("reconcile", rows, request.form["format"])
    cut = [f"the first {_MOST_BREAKS} rows are shown; the download has all"] * (len(rows.rows) > _MOST_BREAKS)
    shown = Rows(rows.columns, rows.rows[:_MOST_BREAKS], rows.notes + cut)
    return _form("reconcile.html", "Reconcile", request.form, shown, _BREAKS, error)


@routes.post("/read")
def read() -> str:
    """How files would be understood."""
    with uploaded() as paths:
        wanted = file_request(paths)
        results = [as_read(path, wanted, Outcome(path.name, "not recorded")) for path in paths]
    return show("files.html", "Files", results=results)


def _terms(given: Mapping[str, str]) -> dict[str, Any]:
    others = given.get("terms", "").split()
    if not all("=" in term for term in others):
        raise BadArgument("other terms", "each is written as cap=2.5")
    return stated(given, *_TERMS) | dict(term.split("=", 1) for term in others)


def _one_trade(path: Path) -> Path:
    terms = {"trade_id": "what-if", "trade_date": str(day())} | _terms(request.form)
    product = registry.products().get(terms.get("product", ""))
    if product and not product.listed:
        terms.setdefault("start_date", str(day()))
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(Rows(list(terms), [tuple(terms.values())]), file)
    return path


def _form(
    template: str, title: str, given: Mapping[str, str], rows: Rows, columns: str, error: str, **more: Any
) -> str:
    values = {"given": given, "result": plain(rows, columns), "notes": rows.notes, "error": error}
    return show(template, title, products=list(registry.products()), **values, **more)
