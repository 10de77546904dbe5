"""The forms that compute something and store nothing, which a read-only desk answers too."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flask import Blueprint, Response, request

from riskengine.errors import BadArgument, RiskEngineError
from riskengine.ledger.files.ingest import FileOutcome
from riskengine.reports.report import ReportTable
from riskengine.reports.text import write_csv
from riskengine.schema.analysis import WHAT_IF
from riskengine.schema.inputs import file_schema
from riskengine.schema.measures import GREEKS, name_list
from riskengine.schema.table import Table, group_records
from riskengine.valuation import registry
from riskengine.web.actions import file_result, require_files
from riskengine.web.context import execute, filled_fields, render, shown_date, uploaded_files
from riskengine.web.tables import download, first_rows, linked_table, plain_table

routes = Blueprint("analysis", __name__)

_TERMS = ("product", "underlying", "side", "book", "end_date", "strike", "vega_notional")
_QUOTED = f"end_date strike side method fair_strike price premium pv cash model_reserve {name_list(GREEKS)}"
_BREAKS = (
    "trade_id their_id symbol status our_pv their_pv our_quantity their_quantity difference difference_in_vol_points "
    "likely_cause detail"
)
_MOST_BREAKS = 500
_NO_RESULT = Table(file_schema({}), [])


@routes.get("/quote")
def quote() -> str:
    """Show a trade's price, a grid of prices, or the closing of a booked trade."""
    given, view = request.args, request.args.get("show", "price")
    table, error, shown = _NO_RESULT, "", {"methods": view == "methods", "hedge": view == "hedge"}
    try:
        if given.get("unwind"):
            table = execute("quote", unwind=given["unwind"], date=shown_date(), **shown)
        elif given.get("product"):
            lists = {
                name: text.replace(",", " ").split()
                for name, text in filled_fields(given, "end_date", "strike").items()
            }
            table = execute("quote", terms=_form_terms(given) | lists, date=shown_date(), **shown)
    except RiskEngineError as refusal:
        error = str(refusal)
    return _render_form("quote.html", "Quote", given, table, "" if any(shown.values()) else _QUOTED, error)


@routes.route("/what-if", methods=["GET", "POST"])
def what_if() -> str:
    """Show the desk with a file's trades added, or with the one trade in the form."""
    table, error, tickets = _NO_RESULT, "", request.form.get("show") == "tickets"
    if request.method == "POST":
        try:
            with uploaded_files() as paths, tempfile.TemporaryDirectory(prefix="riskengine-") as folder:
                file = paths[0] if paths else _write_form_trade(Path(folder, "the form"))
                table = execute(
                    "what-if", file=file, date=shown_date(), tickets=tickets, **filled_fields(request.form, "book")
                )
        except RiskEngineError as refusal:
            error = str(refusal)
    books = {} if tickets else group_records(table.records(), "book", "currency")
    columns = ["measure", "before", "after", "change", "limit", "breach"]
    by_book = {key: linked_table(ReportTable(WHAT_IF, records), columns) for key, records in books.items()}
    return _render_form("what_if.html", "What if", request.form, table, "", error, by_book=by_book)


@routes.route("/reconcile", methods=["GET", "POST"])
def reconcile() -> Response | str:
    """Show a statement against the marks."""
    table, error = _NO_RESULT, ""
    if request.method == "POST":
        try:
            with uploaded_files() as paths:
                given = filled_fields(request.form, "counterparty", "tolerance", "sign") | filled_fields(
                    request.args, "date"
                )
                table = execute("reconcile", file=require_files(paths)[0], **given)
        except RiskEngineError as refusal:
            error = str(refusal)
        if request.form.get("format") and not error:
            return download("reconcile", table, request.form["format"])
    if len(table.rows) > _MOST_BREAKS:
        table = first_rows(table, _MOST_BREAKS).with_notes(
            f"the first {_MOST_BREAKS} rows are shown; the download has all"
        )
    return _render_form("reconcile.html", "Reconcile", request.form, table, _BREAKS, error)


@routes.post("/read")
def read() -> str:
    """Show how the uploaded files would be read."""
    with uploaded_files() as paths:
        results = [file_result(path, FileOutcome(path.name, "not recorded")) for path in require_files(paths)]
    return render("files.html", "Files", results=results)


def _form_terms(given: Mapping[str, str]) -> dict[str, Any]:
    others = given.get("terms", "").split()
    if not all("=" in term for term in others):
        raise BadArgument("other terms", "each is written as cap=2.5")
    return filled_fields(given, *_TERMS) | dict(term.split("=", 1) for term in others)


def _write_form_trade(path: Path) -> Path:
    terms = {"trade_id": "what-if", "trade_date": str(shown_date())} | _form_terms(request.form)
    product = registry.products().get(terms.get("product", ""))
    if product and not product.listed:
        terms.setdefault("start_date", str(shown_date()))
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv(Table.from_records(file_schema(dict.fromkeys(terms, False)), [terms]), file)
    return path


def _render_form(
    template: str, title: str, given: Mapping[str, str], table: Table, columns: str, error: str, **more: Any
) -> str:
    values = {"given": given, "result": plain_table(table, columns.split()), "notes": table.notes, "error": error}
    return render(template, title, products=list(registry.products()), **values, **more)
