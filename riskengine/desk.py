"""The Python face of the command line. docs/python.md describes it."""

import datetime as dt
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack

import pandas as pd

from riskengine.analysis import backtest, explain, orders, queries
from riskengine.analysis.closing import history, reconcile
from riskengine.analysis.instruments import instruments
from riskengine.analysis.pretrade import quote, unwind, what_if
from riskengine.commands import arguments, requests
from riskengine.commands.arguments import argument, naming_bad_arguments
from riskengine.demo.desk import prepare_demo
from riskengine.eod import verify
from riskengine.eod.rewind import rewind
from riskengine.errors import BadArgument, RiskEngineError
from riskengine.ledger import changes
from riskengine.ledger import signing as sign_off
from riskengine.ledger import ticket_changes as tickets
from riskengine.ledger.files import ingest
from riskengine.ops import run
from riskengine.ops.summary import RunSummary
from riskengine.reports.rows import Rows
from riskengine.workspace.config import Config
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

Location = str | PathLike[str]
Day = dt.date | str | None


class Select(TypedDict, total=False):
    """The filters of a query. ``start`` is the command line's ``--from``."""

    start: Day
    through: Day
    book: str | None
    underlying: str | None
    as_known_at: dt.datetime | str | None


@naming_bad_arguments
class Desk:
    """A desk's folder. Queries return DataFrames, and a refusal raises ``RiskEngineError``."""

    def __init__(self, folder: Location = ".") -> None:
        self.folder = _path("folder", folder)
        Workspace(self.folder)

    def __repr__(self) -> str:
        return f"Desk({str(self.folder)!r})"

    @classmethod
    def init(cls, folder: Location) -> Self:
        """Makes an empty desk."""
        return cls(Workspace.create(_path("folder", folder)).folder)

    @classmethod
    def demo(cls, folder: Location) -> Self:
        """Makes a desk on a simulated market, and runs it."""
        run.run(prepare_demo(_path("folder", folder)))
        return cls(folder)

    @staticmethod
    def read(file: Location, **options: Any) -> pd.DataFrame:
        """How a file is read, in the native columns. The options are those of ``ingest``."""
        return _frame(ingest.parsed(_path("file", file), Config(), _files((), options).options))

    def ingest(self, *files: Location, force: bool = False, **options: Any) -> pd.DataFrame:
        """Records files, and gives a row for each. If any is refused the others are still recorded, and it raises."""
        request = _files(files, options, force)
        outcomes = ingest.ingest(self._open(), request.files, request.options, request.force)
        _warn([f"{outcome.file}: {note}" for outcome in outcomes for note in outcome.notes])
        if errors := [error for outcome in outcomes for error in outcome.errors]:
            raise RiskEngineError("\n".join(errors))
        return pd.DataFrame(
            [asdict(outcome) for outcome in outcomes],
            columns=["file", "status", "layout", "events", "sha256"],
        )

    def run(self, start: Day = None, through: Day = None) -> RunSummary:
        """Ingests the inbox and processes the days that are due. ``ok`` on the result is false for exit status 3."""
        days = requests.Span.of(start=start, through=through)
        summary = run.run(self._open(), days.first, days.last)
        _warn([error for outcome in summary.files for error in outcome.errors])
        _warn([f"{day} is incomplete: see Desk.exceptions()" for day in summary.incomplete[-1:]])
        return summary

    def rewind(self, date: dt.date | str) -> None:
        """Withdraws the days processed after this one."""
        rewind(self._open(), argument("date", arguments.Day, date))

    def instruments(self, symbol: str | None = None, *, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """What the desk believes about each underlying and option root, and on whose word."""
        named = {} if symbol is None else {"underlying": argument("symbol", arguments.Text, symbol)}
        return _frame(instruments(self._open(), Selection.of(date=date, **{**select, **named})))

    def positions(self, date: Day = None, *, net: bool = False, **select: Unpack[Select]) -> pd.DataFrame:
        """The terms of each open trade, or with ``net`` the listed ones netted by book and symbol."""
        return self._query("positions", date, net=net, **select)

    def realized(
        self,
        date: Day = None,
        *,
        by: Literal["trade", "book", "underlying"] = "trade",
        **select: Unpack[Select],
    ) -> pd.DataFrame:
        """Running realized variance."""
        return self._query("realized", date, by=by, **select)

    def marks(self, date: Day = None, *, methods: bool = False, **select: Unpack[Select]) -> pd.DataFrame:
        """Each trade's value, or with ``methods`` its value under each method that applies."""
        return self._query("marks", date, methods=methods, **select)

    def totals(self, date: Day = None, *, in_currency: str | None = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Each book's value, model reserve, P&L and risk, and whether they are complete."""
        return self._query("totals", date, in_currency=in_currency, **select)

    def surface(self, date: Day = None, *, rejected: bool = False, **select: Unpack[Select]) -> pd.DataFrame:
        """Each expiry's fit, or the expiries that have none."""
        return self._query("surface", date, rejected=rejected, **select)

    def vix(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The thirty-day volatility index of each chain, by Cboe's method."""
        return self._query("vix", date, **select)

    def heston(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The day's calibrated parameters and their fit error."""
        return self._query("heston", date, **select)

    def bates(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The day's calibrated parameters with jumps, and their fit error."""
        return self._query("bates", date, **select)

    def tickets(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The hedge tickets, and what became of them."""
        return self._query("tickets", date, **select)

    def hedges(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """What each book's tickets achieve: daily risk and stress loss before and after, and their cost."""
        return self._query("hedges", date, **select)

    def orders(
        self, date: Day = None, *, layout: Literal["basket", "rfq"] | None = None, **select: Unpack[Select]
    ) -> pd.DataFrame:
        """The open tickets, netted across books. ``layout`` is the command line's ``--as``."""
        request = requests.Orders.of(selection=Selection.of(date=date, **select), layout=layout)
        return _frame(orders.orders(self._open(), request))

    def fills(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """What was done, with its slippage against the ticket."""
        return self._query("fills", date, **select)

    def executions(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The brokers' executions, and whether each is in the books."""
        return self._query("executions", date, **select)

    def risk(
        self,
        date: Day = None,
        *,
        by: Literal["trade", "book"] = "trade",
        in_currency: str | None = None,
        **select: Unpack[Select],
    ) -> pd.DataFrame:
        """Sensitivities."""
        return self._query("risk", date, by=by, in_currency=in_currency, **select)

    def pnl(
        self,
        date: Day = None,
        *,
        by: Literal["trade", "book"] = "trade",
        to_date: Literal["month", "inception"] | None = None,
        greeks: bool = False,
        in_currency: str | None = None,
        **select: Unpack[Select],
    ) -> pd.DataFrame:
        """P&L by cause or by yesterday's ``greeks``: the day's, the month's so far, or since inception."""
        return self._query("pnl", date, by=by, to_date=to_date, greeks=greeks, in_currency=in_currency, **select)

    def packages(self, date: Day = None, *, legs: bool = False, **select: Unpack[Select]) -> pd.DataFrame:
        """Dispersion trades, with their implied and realized correlation, or their ``legs``."""
        return self._query("packages", date, legs=legs, **select)

    def fx(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The exchange rates that each day used."""
        return self._query("fx", date, **select)

    def crif(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """One day's sensitivities, in ISDA's interchange format."""
        return self._query("crif", date, **select)

    def cashflows(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Premiums and settlements that are known and due."""
        return self._query("cashflows", date, **select)

    def stress(
        self,
        date: Day = None,
        *,
        spot: float | None = None,
        vol: float | None = None,
        vol_of_vol: float | None = None,
        **select: Unpack[Select],
    ) -> pd.DataFrame:
        """The grid and the configured scenarios, or the one scenario given here."""
        return self._query("stress", date, spot=spot, vol=vol, vol_of_vol=vol_of_vol, **select)

    def var(
        self,
        date: Day = None,
        *,
        by: Literal["book", "desk"] = "book",
        backtest: bool = False,
        in_currency: str | None = None,
        **select: Unpack[Select],
    ) -> pd.DataFrame:
        """Historical value at risk and expected shortfall, or its ``backtest`` against each next day's P&L."""
        return self._query("var", date, by=by, backtest=backtest, in_currency=in_currency, **select)

    def exceptions(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Limit breaches, unpriced and stale trades, and warnings about the data."""
        return self._query("exceptions", date, **select)

    def restatements(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """What each correction changed."""
        return self._query("restatements", date, **select)

    def runs(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Each run, with its version, configuration and files."""
        return self._query("runs", date, **select)

    def explain(
        self,
        trade_id: str,
        date: Day = None,
        *,
        check: bool = False,
        as_known_at: dt.datetime | str | None = None,
    ) -> pd.DataFrame:
        """Every input and intermediate value of one mark."""
        request = requests.Explanation.of(trade_id=trade_id, date=date, as_known_at=as_known_at, check=check)
        return _frame(explain.explain(self._open(), request))

    def quote(
        self,
        product: str | Callable[[Any], Any],
        underlying: str,
        end_date: Day | Sequence[Day],
        *,
        date: Day = None,
        show: Literal["price", "methods", "hedge"] = "price",
        policy: dict[str, Any] | None = None,
        **terms: Any,
    ) -> pd.DataFrame:
        """A trade that is not booked. ``terms`` are columns of a trades file; ``product`` may be a payoff.

        A list of end dates or of strikes gives a grid.
        """
        terms |= {"product": product, "underlying": underlying, "end_date": end_date}
        return _frame(quote.quotes(self._open(), requests.quote_grid(terms, date=date, show=show, policy=policy)))

    def quote_unwind(
        self, trade_id: str, date: Day = None, *, show: Literal["price", "methods", "hedge"] = "price"
    ) -> pd.DataFrame:
        """The cash to close a booked trade, or with ``show="hedge"`` the hedges that come off."""
        return _frame(unwind.quote_unwind(self._open(), requests.Unwinding.of(trade_id=trade_id, date=date, show=show)))

    def what_if(
        self, file: Location, date: Day = None, *, book: str | None = None, tickets: bool = False
    ) -> pd.DataFrame:
        """The desk before and after a file's trades, or the ``tickets`` that their books would get."""
        request = requests.WhatIf.of(file=file, date=date, book=book, tickets=tickets)
        return _frame(what_if.what_if(self._open(), request))

    def sign_off(self, date: dt.date | str, reason: str | None = None) -> None:
        """Closes the books through a day. One with unpriced or stale trades needs a reason."""
        sign_off.sign_off(self._open(), requests.SignOff.of(date=date, reason=reason))

    def sign_offs(self) -> pd.DataFrame:
        """Each sign-off, with its time and reason."""
        return _frame(sign_off.sign_offs(self._open()))

    def reconcile(self, file: Location, date: Day = None, **options: Any) -> pd.DataFrame:
        """The desk's marks against a statement. The options are the command's."""
        return _frame(reconcile.reconcile(self._open(), requests.Reconciliation.of(file=file, date=date, **options)))

    def history(self, trade_id: str, *, as_known_at: dt.datetime | str | None = None) -> pd.DataFrame:
        """Each event of a trade."""
        request = requests.TradeHistory.of(trade_id=trade_id, as_known_at=as_known_at)
        return _frame(history.history(self._open(), request))

    def exposure(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """What each counterparty owes: now, under stress, and in cash that is due."""
        return self._query("exposure", date, **select)

    def fill(
        self,
        *ticket_ids: str,
        quantity: float | None = None,
        price: float | None = None,
        date: Day = None,
        fill_id: str | None = None,
        counterparty: str | None = None,
        fee: float | None = None,
    ) -> pd.DataFrame:
        """Records fills of tickets, packages or orders, all or none. What is not given is the ticket's own."""
        request = requests.Fills.of(
            ticket_ids=ticket_ids,
            quantity=quantity,
            price=price,
            date=date,
            fill_id=fill_id,
            counterparty=counterparty,
            fee=fee,
        )
        return _frame(tickets.fill(self._open(), request))

    def fill_all(self, book: str | None = None) -> pd.DataFrame:
        """Fills what is left of every open ticket at its own price."""
        return _frame(tickets.fill(self._open(), None, Selection.of(book=book).book))

    def cancel(self, *ticket_ids: str) -> None:
        """Cancels what is left of the tickets."""
        tickets.cancel(self._open(), requests.Fills.of(ticket_ids=ticket_ids).ticket_ids)

    def amend(self, trade_id: str, effective_date: Day, **terms: Any) -> None:
        """Changes a trade's terms from a date."""
        _warn(self._change("amend", trade_id, effective_date, terms))

    def unwind(self, trade_id: str, effective_date: Day, amount: float, share: float = 1.0) -> None:
        """Closes a share of what is outstanding, for ``amount`` of cash received."""
        _warn(self._change("unwind", trade_id, effective_date, {"amount": amount, "share": share}))

    def void(self, trade_id: str, effective_date: Day = None) -> None:
        """Cancels a trade from a date, or with none strikes it from every day."""
        _warn(self._change("cancel", trade_id, effective_date, {}))

    def backtest(
        self,
        policies: Sequence[str] = (),
        *,
        start: Day = None,
        through: Day = None,
        book: str | None = None,
        each_trade: bool = False,
    ) -> pd.DataFrame:
        """Compares hedge policies on stored history."""
        request = requests.Backtest.of(
            policies=policies, start=start, through=through, book=book, each_trade=each_trade
        )
        return _frame(backtest.backtest(self._open(), request))

    def verify(self) -> pd.DataFrame:
        """The differences between the desk and a rebuild from its event log. A sound desk has none."""
        rows = verify.verify(self._open())
        return _frame(Rows(rows.columns, rows.rows, rows.notes[:-1]))

    def report(self, date: Day = None, *, as_known_at: dt.datetime | str | None = None) -> Path:
        """Writes a day's page and workbook, and gives the page's path."""
        from riskengine.reports.writing import write_report

        selection = Selection.of(date=date, as_known_at=as_known_at)
        return write_report(self._open(), selection.date, known=selection.known)

    def serve(self, stop: Callable[[], bool] = lambda: False) -> None:
        """Runs the desk on schedule, until ``stop`` says so."""
        from riskengine.ops.serve import serve

        serve(self._open(), argument("stop", Callable, stop))

    def fetch(self, start: Day = None, through: Day = None) -> pd.DataFrame:
        """Downloads from the configured sources into the inbox."""
        from riskengine.ops.sources import fetch

        days = requests.Span.of(start=start, through=through)
        return _frame(fetch(self._open(), days.first, days.last))

    def status(self) -> pd.DataFrame:
        """The checks that a monitor would make."""
        from riskengine.ops.status import status

        return _frame(status(self._open()))

    def backup(self, destination: Location | None = None) -> Path:
        """Makes a consistent copy, even during a run, and gives its path."""
        from riskengine.ops.backup import backup

        return backup(self._open(), None if destination is None else _path("destination", destination))

    @classmethod
    def restore(cls, backup: Location, folder: Location) -> Self:
        """Makes a desk from a backup."""
        from riskengine.ops.backup import restore

        restore(_path("backup", backup), _path("folder", folder))
        return cls(folder)

    @staticmethod
    def validate() -> pd.DataFrame:
        """The papers' reference values beside ours."""
        from riskengine.pricing.validation.checks import reference_checks

        return pd.DataFrame([asdict(check) | {"ok": check.ok} for check in reference_checks()])

    def _open(self) -> Workspace:
        return Workspace(self.folder)

    def _query(self, command: str, date: Day, /, **stated: Any) -> pd.DataFrame:
        return _frame(queries.answer(self._open(), requests.question(command, date=date, **stated)))

    def _change(self, action: str, trade_id: str, effective_date: Day, terms: dict[str, Any]) -> list[str]:
        request = requests.Change.of(action=action, trade_id=trade_id, effective_date=effective_date, terms=terms)
        return changes.change_trade(self._open(), request)


def _path(name: str, value: Location) -> Path:
    return Path(argument(name, arguments.Location, value))


def _files(files: Sequence[Location], options: dict[str, Any], force: bool = False) -> requests.Files:
    for name in options.keys() & {"files", "force"}:
        raise BadArgument(name, "there is no such argument")
    return requests.Files.of(files=files, force=force, **options)


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=4)


def _frame(rows: Rows) -> pd.DataFrame:
    _warn(rows.notes)
    frame = pd.DataFrame(rows.rows, columns=rows.columns)
    text = pd.StringDtype(na_value=math.nan)
    for name in frame.columns:
        if name in queries.DATE_COLUMNS | queries.TIME_COLUMNS:
            frame[name] = pd.to_datetime(frame[name], format="ISO8601", utc=name in queries.TIME_COLUMNS)
        elif frame[name].dtype == object and frame[name].isna().all():
            frame[name] = frame[name].astype(text if name in queries.TEXT_COLUMNS else float)
    return frame
