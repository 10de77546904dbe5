"""The Python face of the command line. docs/python.md describes it."""

import datetime as dt
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, Unpack

import pandas as pd

from riskengine.engine.config import Config
from riskengine.engine.intake import fills, ingest
from riskengine.engine.selection import Selection
from riskengine.engine.services import backtest, changes, explain, queries, run, verify, what_if
from riskengine.engine.services.demo import prepare_demo
from riskengine.engine.services.rewind import rewind
from riskengine.engine.services.summary import RunSummary
from riskengine.engine.workspace import Workspace
from riskengine.errors import RiskEngineError
from riskengine.reports.rows import Rows

Location = str | PathLike[str]
Day = dt.date | str | None


class Select(TypedDict, total=False):
    """The filters of a query. ``start`` is the command line's ``--from``."""

    start: Day
    through: Day
    book: str | None
    underlying: str | None
    as_known_at: dt.datetime | str | None


class Desk:
    """A desk's folder. Queries return DataFrames, and a refusal raises ``RiskEngineError``."""

    def __init__(self, folder: Location = ".") -> None:
        self.folder = Path(folder)
        Workspace(self.folder)

    def __repr__(self) -> str:
        return f"Desk({str(self.folder)!r})"

    @classmethod
    def init(cls, folder: Location) -> Self:
        """Makes an empty desk."""
        return cls(Workspace.create(Path(folder)).folder)

    @classmethod
    def demo(cls, folder: Location) -> Self:
        """Makes a desk on a simulated market, and runs it."""
        run.run(prepare_demo(Path(folder)))
        return cls(folder)

    @staticmethod
    def read(file: Location, **options: Any) -> pd.DataFrame:
        """How a file is understood, in the native columns. The options are those of ``ingest``."""
        return _frame(ingest.parsed(Path(file), Config(), _file_options(options)))

    def ingest(self, *files: Location, force: bool = False, **options: Any) -> pd.DataFrame:
        """Records files, and gives a row for each. If any is refused the others are still recorded, and it raises."""
        outcomes = ingest.ingest(self._open(), [Path(file) for file in files], _file_options(options), force)
        _warn([f"{outcome.file}: {note}" for outcome in outcomes for note in outcome.notes])
        if errors := [error for outcome in outcomes for error in outcome.errors]:
            raise RiskEngineError("\n".join(errors))
        return pd.DataFrame(
            [asdict(outcome) for outcome in outcomes],
            columns=["file", "status", "layout", "events", "sha256"],
        )

    def run(self, start: Day = None, through: Day = None) -> RunSummary:
        """Ingests the inbox and processes the days that are due. ``ok`` on the result is false for exit status 3."""
        summary = run.run(self._open(), _day(start), _day(through))
        _warn([error for outcome in summary.files for error in outcome.errors])
        _warn([f"{day} is incomplete: see Desk.exceptions()" for day in summary.incomplete[-1:]])
        return summary

    def rewind(self, date: dt.date | str) -> None:
        """Withdraws the days processed after this one."""
        rewind(self._open(), _day(date) or dt.date.max)

    def positions(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The terms of each open trade."""
        return self._query("positions", date, select)

    def realized(
        self,
        date: Day = None,
        *,
        by: Literal["trade", "book", "underlying"] = "trade",
        **select: Unpack[Select],
    ) -> pd.DataFrame:
        """Running realized variance."""
        return self._query(_by("realized", by), date, select)

    def marks(self, date: Day = None, *, methods: bool = False, **select: Unpack[Select]) -> pd.DataFrame:
        """Each trade's value, or with ``methods`` its value under each method that applies."""
        return self._query("marks_by_method" if methods else "marks", date, select)

    def totals(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Each book's value, model reserve, P&L and risk, and whether they are complete."""
        return self._query("totals", date, select)

    def surface(self, date: Day = None, *, rejected: bool = False, **select: Unpack[Select]) -> pd.DataFrame:
        """Each expiry's fit, or the expiries that have none."""
        return self._query("rejected_expiries" if rejected else "surface", date, select)

    def vix(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The thirty-day volatility index of each chain, by Cboe's method."""
        return self._query("vix", date, select)

    def heston(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The day's calibrated parameters and their fit error."""
        return self._query("heston", date, select)

    def tickets(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """The hedge tickets, and what became of them."""
        return self._query("tickets", date, select)

    def risk(
        self, date: Day = None, *, by: Literal["trade", "book"] = "trade", **select: Unpack[Select]
    ) -> pd.DataFrame:
        """Sensitivities."""
        return self._query(_by("risk", by), date, select)

    def pnl(
        self,
        date: Day = None,
        *,
        by: Literal["trade", "book"] = "trade",
        to_date: Literal["month", "inception"] | None = None,
        **select: Unpack[Select],
    ) -> pd.DataFrame:
        """P&L by cause: the day's, the month's so far, or since inception."""
        return self._query(_by("pnl", by), date, select, to_date)

    def cashflows(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Premiums and settlements that are known and due."""
        return self._query("cashflows", date, select)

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
        stated = {
            name: value
            for name, value in (("spot", spot), ("vol", vol), ("vol_of_vol", vol_of_vol))
            if value is not None
        }
        if stated:
            return _frame(what_if.stress_now(self._open(), _selection(date, select), stated))
        return self._query("stress", date, select)

    def var(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Historical value at risk and expected shortfall."""
        return self._query("value_at_risk", date, select)

    def exceptions(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Limit breaches, unpriced and stale trades, and doubts about the data."""
        return self._query("exceptions", date, select)

    def restatements(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """What each correction changed."""
        return self._query("restatements", date, select)

    def runs(self, date: Day = None, **select: Unpack[Select]) -> pd.DataFrame:
        """Each run, with its version, configuration and files."""
        return self._query("runs", date, select)

    def explain(
        self,
        trade_id: str,
        date: Day = None,
        *,
        check: bool = False,
        as_known_at: dt.datetime | str | None = None,
    ) -> pd.DataFrame:
        """Every input and intermediate value of one mark."""
        return _frame(explain.explain(self._open(), trade_id, _selection(date, {"as_known_at": as_known_at}), check))

    def quote(
        self,
        product: str | Callable[[Any], Any],
        underlying: str,
        end_date: Day,
        *,
        date: Day = None,
        show: Literal["price", "methods", "hedge"] = "price",
        policy: dict[str, Any] | None = None,
        **terms: Any,
    ) -> pd.DataFrame:
        """A trade that is not booked. ``terms`` are columns of a trades file; ``product`` may be a payoff."""
        terms |= {"product": product, "underlying": underlying, "end_date": end_date}
        terms = {name: _day(value) if name.endswith("_date") else value for name, value in terms.items()}
        return _frame(what_if.quote(self._open(), terms, _day(date), show, policy or {}))

    def fill(
        self,
        *ticket_ids: str,
        quantity: float | None = None,
        price: float | None = None,
        date: Day = None,
        fill_id: str | None = None,
    ) -> pd.DataFrame:
        """Records fills, all or none. What is not given is the ticket's own."""
        return _frame(fills.fill(self._open(), fills.requests(ticket_ids, quantity, price, _day(date), fill_id)))

    def fill_all(self, book: str | None = None) -> pd.DataFrame:
        """Fills what is left of every open ticket at its own price."""
        return _frame(fills.fill(self._open(), None, book))

    def cancel(self, *ticket_ids: str) -> None:
        """Cancels what is left of the tickets."""
        fills.cancel(self._open(), ticket_ids)

    def amend(self, trade_id: str, effective_date: Day, **terms: Any) -> None:
        """Changes a trade's terms from a date."""
        _warn(changes.change_trade(self._open(), "amend", trade_id, terms | {"effective_date": _day(effective_date)}))

    def unwind(self, trade_id: str, effective_date: Day, amount: float, share: float = 1.0) -> None:
        """Closes a share of what is outstanding, for ``amount`` of cash received."""
        stated = {"effective_date": _day(effective_date), "amount": amount, "share": share}
        _warn(changes.change_trade(self._open(), "unwind", trade_id, stated))

    def void(self, trade_id: str, effective_date: Day = None) -> None:
        """Cancels a trade from a date, or with none strikes it from every day."""
        _warn(changes.change_trade(self._open(), "cancel", trade_id, {"effective_date": _day(effective_date)}))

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
        return _frame(backtest.backtest(self._open(), policies, _day(start), _day(through), book, each_trade))

    def verify(self) -> pd.DataFrame:
        """The differences between the desk and a rebuild from its event log. A sound desk has none."""
        rows = verify.verify(self._open())
        return _frame(Rows(rows.columns, rows.rows, rows.notes[:-1]))

    def report(self, date: Day = None, *, as_known_at: dt.datetime | str | None = None) -> Path:
        """Writes a day's page and workbook, and gives the page's path."""
        from riskengine.engine.reporting.report import write_report

        selection = _selection(date, {"as_known_at": as_known_at})
        return write_report(self._open(), selection.date, known=selection.known)

    def serve(self, stop: Callable[[], bool] = lambda: False) -> None:
        """Runs the desk on schedule, until ``stop`` says so."""
        from riskengine.engine.ops.serve import serve

        serve(self._open(), stop)

    def fetch(self, start: Day = None, through: Day = None) -> pd.DataFrame:
        """Downloads from the configured sources into the inbox."""
        from riskengine.engine.ops.sources import fetch

        return _frame(fetch(self._open(), _day(start), _day(through)))

    def status(self) -> pd.DataFrame:
        """The checks that a monitor would make."""
        from riskengine.engine.ops.status import status

        return _frame(status(self._open()))

    def backup(self, destination: Location | None = None) -> Path:
        """Makes a consistent copy, even during a run, and gives its path."""
        from riskengine.engine.ops.backup import backup

        return backup(self._open(), Path(destination) if destination else None)

    @classmethod
    def restore(cls, backup: Location, folder: Location) -> Self:
        """Makes a desk from a backup."""
        from riskengine.engine.ops.backup import restore

        restore(Path(backup), Path(folder))
        return cls(folder)

    @staticmethod
    def validate() -> pd.DataFrame:
        """The papers' reference values beside ours."""
        from riskengine.pricing.validation.checks import reference_checks

        return pd.DataFrame([asdict(check) | {"ok": check.ok} for check in reference_checks()])

    def _open(self) -> Workspace:
        return Workspace(self.folder)

    def _query(self, name: str, date: Day, select: Select, to_date: str | None = None) -> pd.DataFrame:
        return _frame(queries.query(self._open(), name, _selection(date, select), to_date))


def _by(name: str, by: str) -> str:
    return name if by == "trade" else f"{name}_by_{by}"


def _day(day: Day) -> dt.date | None:
    try:
        day = dt.date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise RiskEngineError(f"{day!r} is not a date such as 2025-03-21") from None
    return day.date() if isinstance(day, dt.datetime) else day


def _selection(date: Day, select: Select) -> Selection:
    if unknown := select.keys() - Select.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    known = select.get("as_known_at")
    time = dt.datetime.fromisoformat(known) if isinstance(known, str) else known
    return Selection(
        _day(date),
        _day(select.get("start")),
        _day(select.get("through")),
        select.get("book"),
        select.get("underlying"),
        time,
    )


def _file_options(options: dict[str, Any]) -> dict[str, Any]:
    return options | {"date": _day(options.get("date"))}


def _warn(notes: Sequence[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _frame(rows: Rows) -> pd.DataFrame:
    _warn(rows.notes)
    frame = pd.DataFrame(rows.rows, columns=rows.columns)
    for name in frame.columns:
        if name in queries.DATE_COLUMNS | queries.TIME_COLUMNS:
            frame[name] = pd.to_datetime(frame[name], format="ISO8601", utc=name in queries.TIME_COLUMNS)
        elif frame[name].dtype == object and frame[name].isna().all():
            frame[name] = frame[name].astype("str" if name in queries.TEXT_COLUMNS else float)
    return frame
