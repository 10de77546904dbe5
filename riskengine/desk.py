"""``Desk``: each command as a Python method. docs/python.md describes it."""

import datetime as dt
import inspect
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import wraps
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, TypeVar, Unpack

import pandas as pd

from riskengine.commands import COMMANDS
from riskengine.commands.arguments import FilePath, IsoDate, Text, check_argument
from riskengine.commands.command import Command
from riskengine.commands.context import Context, warn
from riskengine.errors import BadArgument, RiskEngineError
from riskengine.ops.summary import RunSummary
from riskengine.schema.audit import INGESTED_FILES
from riskengine.schema.column import ColumnType
from riskengine.schema.table import Table
from riskengine.workspace.workspace import Workspace

PathLike = str | os.PathLike[str]
DateLike = dt.date | str | None


class QueryFilters(TypedDict, total=False):
    """The filters of a query. ``start`` is the command line's ``--from``."""

    start: DateLike
    through: DateLike
    book: str | None
    underlying: str | None
    as_known_at: dt.datetime | str | None


DeskClass = TypeVar("DeskClass", bound=type)


def _complete_methods(cls: DeskClass) -> DeskClass:
    """Add a method for each command that has none, and make every public method raise ``BadArgument`` on a bad call."""
    for command in COMMANDS.values():
        if not hasattr(cls, command.python_name):
            setattr(cls, command.python_name, _plain_method(command))
    for name, member in list(vars(cls).items()):
        if isinstance(member, classmethod | staticmethod):
            setattr(cls, name, type(member)(_checking_signature(member.__func__)))
        elif name == "__init__" or not name.startswith("_"):
            setattr(cls, name, _checking_signature(member))
    return cls


def _plain_method(command: Command) -> Callable[..., Any]:
    def method(self: "Desk", **arguments: Any) -> Any:
        result = _execute(self.folder, command.name, arguments)
        return _frame(result) if isinstance(result, Table) else result

    method.__name__, method.__doc__ = command.python_name, command.help
    return method


def _checking_signature(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function so that a call which does not fit its signature raises ``BadArgument``, a TypeError too."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*positional: Any, **keywords: Any) -> Any:
        unknown = [name for name in keywords if name not in signature.parameters]
        if unknown and not function.__code__.co_flags & inspect.CO_VARKEYWORDS:
            raise BadArgument(unknown[0], "there is no such argument")
        try:
            signature.bind(*positional, **keywords)
        except TypeError as error:
            raise BadArgument(function.__qualname__, str(error)) from None
        return function(*positional, **keywords)

    return checked


@_complete_methods
class Desk:
    """A desk's folder. Queries return DataFrames, and a refusal raises ``RiskEngineError``."""

    def __init__(self, folder: PathLike = ".") -> None:
        self.folder = _path("folder", folder)
        Workspace(self.folder)

    def __repr__(self) -> str:
        return f"Desk({str(self.folder)!r})"

    @classmethod
    def init(cls, folder: PathLike) -> Self:
        """Make an empty desk."""
        _execute(None, "init", {"folder": _path("folder", folder)})
        return cls(folder)

    @classmethod
    def demo(cls, folder: PathLike) -> Self:
        """Make a sample desk on a simulated market, and process its days."""
        _execute(None, "demo", {"folder": _path("folder", folder)})
        return cls(folder)

    @staticmethod
    def read(file: PathLike, **options: Any) -> pd.DataFrame:
        """Return a file's rows as they would be recorded, in riskengine's columns. It takes ``ingest``'s options."""
        return _frame(_execute(None, "read", options | {"file": file}))

    def ingest(self, *files: PathLike, force: bool = False, **options: Any) -> pd.DataFrame:
        """Record files, and return a row for each. If any is refused, the others are recorded before the error."""
        if "files" in options:
            raise BadArgument("files", "give the files by position")
        outcomes = self._call("ingest", files=files, force=force, **options)
        warn(f"{outcome.file}: {note}" for outcome in outcomes for note in outcome.notes)
        if errors := [error for outcome in outcomes for error in outcome.errors]:
            raise RiskEngineError("\n".join(errors))
        return _frame(Table.from_records(INGESTED_FILES, map(asdict, outcomes)))

    def run(self, start: DateLike = None, through: DateLike = None) -> RunSummary:
        """Ingest the inbox and process the days that are due. ``ok`` on the result is false for exit status 3."""
        summary: RunSummary = self._call("run", start=start, through=through)
        warn(error for outcome in summary.files for error in outcome.errors)
        warn(f"{day} is incomplete: see Desk.exceptions()" for day in summary.incomplete[-1:])
        return summary

    def rewind(self, date: dt.date | str) -> None:
        """Withdraw the days that were processed after this one."""
        self._call("rewind", date=date)

    def instruments(
        self, symbol: str | None = None, *, date: DateLike = None, **select: Unpack[QueryFilters]
    ) -> pd.DataFrame:
        """Return the terms that the desk uses for each underlying and option root, and where they come from."""
        return self._query("instruments", symbol=symbol, date=date, **select)

    def positions(self, date: DateLike = None, *, net: bool = False, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the terms of each open trade, or with ``net`` the listed ones netted by book and symbol."""
        return self._query("positions", date=date, net=net, **select)

    def realized(
        self,
        date: DateLike = None,
        *,
        by: Literal["trade", "book", "underlying"] = "trade",
        **select: Unpack[QueryFilters],
    ) -> pd.DataFrame:
        """Return the running realized variance of each trade, book or underlying."""
        return self._query("realized", date=date, by=by, **select)

    def marks(self, date: DateLike = None, *, methods: bool = False, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return each trade's value, or with ``methods`` its value under each method that applies."""
        return self._query("marks", date=date, methods=methods, **select)

    def totals(
        self, date: DateLike = None, *, in_currency: str | None = None, **select: Unpack[QueryFilters]
    ) -> pd.DataFrame:
        """Return each book's value, model reserve, P&L and risk, and whether they are complete."""
        return self._query("totals", date=date, in_currency=in_currency, **select)

    def surface(self, date: DateLike = None, *, rejected: bool = False, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return each expiry's fit, or with ``rejected`` the expiries that could not be fitted."""
        return self._query("surface", date=date, rejected=rejected, **select)

    def vix(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the 30-day volatility index of each chain, by Cboe's method."""
        return self._query("vix", date=date, **select)

    def heston(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the calibrated parameters of Heston's model, and their fit error."""
        return self._query("heston", date=date, **select)

    def bates(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the calibrated parameters of Bates's model with jumps, and their fit error."""
        return self._query("bates", date=date, **select)

    def tickets(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the hedge tickets, and what became of them."""
        return self._query("tickets", date=date, **select)

    def hedges(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return what each book's tickets achieve: daily risk and stress loss before and after, and their cost."""
        return self._query("hedges", date=date, **select)

    def orders(
        self, date: DateLike = None, *, layout: Literal["basket", "rfq"] | None = None, **select: Unpack[QueryFilters]
    ) -> pd.DataFrame:
        """Return the open tickets, netted across books. ``layout`` is the command line's ``--as``."""
        return self._query("orders", date=date, layout=layout, **select)

    def fills(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the fills, each with its slippage against the ticket."""
        return self._query("fills", date=date, **select)

    def executions(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the brokers' executions, and whether each is in the books."""
        return self._query("executions", date=date, **select)

    def risk(
        self,
        date: DateLike = None,
        *,
        by: Literal["trade", "book"] = "trade",
        in_currency: str | None = None,
        **select: Unpack[QueryFilters],
    ) -> pd.DataFrame:
        """Return the sensitivities of each trade or book."""
        return self._query("risk", date=date, by=by, in_currency=in_currency, **select)

    def pnl(
        self,
        date: DateLike = None,
        *,
        by: Literal["trade", "book"] = "trade",
        to_date: Literal["month", "inception"] | None = None,
        greeks: bool = False,
        in_currency: str | None = None,
        **select: Unpack[QueryFilters],
    ) -> pd.DataFrame:
        """Return P&L by cause, or by yesterday's ``greeks``: for the day, the month so far, or since inception."""
        return self._query("pnl", date=date, by=by, to_date=to_date, greeks=greeks, in_currency=in_currency, **select)

    def packages(self, date: DateLike = None, *, legs: bool = False, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the dispersion trades with their implied and realized correlation, or their ``legs``."""
        return self._query("packages", date=date, legs=legs, **select)

    def fx(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the exchange rates that each day used."""
        return self._query("fx", date=date, **select)

    def crif(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return one day's sensitivities in ISDA's interchange format."""
        return self._query("crif", date=date, **select)

    def cashflows(
        self,
        date: DateLike = None,
        *,
        ledger: bool = False,
        in_currency: str | None = None,
        **select: Unpack[QueryFilters],
    ) -> pd.DataFrame:
        """Return the payments that are known and due, or with ``ledger`` every cash entry, by default of all days."""
        return self._query("cashflows", date=date, ledger=ledger, in_currency=in_currency, **select)

    def diary(self, date: DateLike = None, *, days: int = 10, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the maturities, expiries, deliveries, cash, ex-dates and holidays of the next ``days`` sessions."""
        return self._query("diary", date=date, days=days, **select)

    def stress(
        self,
        date: DateLike = None,
        *,
        spot: float | None = None,
        vol: float | None = None,
        vol_of_vol: float | None = None,
        **select: Unpack[QueryFilters],
    ) -> pd.DataFrame:
        """Return each book's P&L in the configured scenarios, or in the one scenario that is given here."""
        return self._query("stress", date=date, spot=spot, vol=vol, vol_of_vol=vol_of_vol, **select)

    def var(
        self,
        date: DateLike = None,
        *,
        by: Literal["book", "desk"] = "book",
        backtest: bool = False,
        in_currency: str | None = None,
        **select: Unpack[QueryFilters],
    ) -> pd.DataFrame:
        """Return historical value at risk and expected shortfall, or a ``backtest`` against each next day's P&L."""
        return self._query("var", date=date, by=by, backtest=backtest, in_currency=in_currency, **select)

    def exceptions(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return the breaches of limits, the unpriced and stale trades, and the warnings about the data."""
        return self._query("exceptions", date=date, **select)

    def restatements(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return what each correction changed."""
        return self._query("restatements", date=date, **select)

    def runs(self, date: DateLike = None, **select: Unpack[QueryFilters]) -> pd.DataFrame:
        """Return each run, with its version, configuration and files."""
        return self._query("runs", date=date, **select)

    def explain(
        self,
        trade_id: str,
        date: DateLike = None,
        *,
        check: bool = False,
        as_known_at: dt.datetime | str | None = None,
    ) -> pd.DataFrame:
        """Return every input and intermediate value of one mark."""
        return self._query("explain", trade_id=trade_id, date=date, check=check, as_known_at=as_known_at)

    def quote(
        self,
        product: str | Callable[[Any], Any],
        underlying: str,
        end_date: DateLike | Sequence[DateLike],
        *,
        date: DateLike = None,
        show: Literal["price", "methods", "hedge"] = "price",
        policy: dict[str, Any] | None = None,
        **terms: Any,
    ) -> pd.DataFrame:
        """Price a trade that is not booked. ``terms`` are columns of a trades file, and ``product`` may be a payoff.

        A list of end dates or of strikes gives a grid.
        """
        trade = {"product": product, "underlying": underlying, "end_date": end_date, "terms": terms}
        return self._query("quote", date=date, policy=policy, **trade, **_view(show))

    def quote_unwind(
        self, trade_id: str, date: DateLike = None, *, show: Literal["price", "methods", "hedge"] = "price"
    ) -> pd.DataFrame:
        """Return the cash for closing a booked trade, or with ``show="hedge"`` the hedges that come off."""
        return self._query("quote", unwind=check_argument("trade_id", Text, trade_id), date=date, **_view(show))

    def what_if(
        self, file: PathLike, date: DateLike = None, *, book: str | None = None, tickets: bool = False
    ) -> pd.DataFrame:
        """Compare the desk before and after a file's trades, or return the ``tickets`` that their books would get."""
        return self._query("what-if", file=file, date=date, book=book, tickets=tickets)

    def sign_off(self, date: dt.date | str, reason: str | None = None) -> None:
        """Close the books through a day. One with unpriced or stale trades needs a reason."""
        self._call("sign-off", date=check_argument("date", IsoDate, date), reason=reason)

    def sign_offs(self) -> pd.DataFrame:
        """Return each sign-off, with its time and reason."""
        return self._query("sign-offs")

    def reconcile(self, file: PathLike, date: DateLike = None, **options: Any) -> pd.DataFrame:
        """Compare the desk's marks or its listed positions with a statement. The options are those of the command."""
        return self._query("reconcile", file=file, date=date, **options)

    def history(self, trade_id: str, *, as_known_at: dt.datetime | str | None = None) -> pd.DataFrame:
        """Return each event of a trade."""
        return self._query("history", trade_id=trade_id, as_known_at=as_known_at)

    def exposure(
        self, date: DateLike = None, *, in_currency: str | None = None, **select: Unpack[QueryFilters]
    ) -> pd.DataFrame:
        """Return what each counterparty owes: now, under stress, and in cash that is due."""
        return self._query("exposure", date=date, in_currency=in_currency, **select)

    def fill(
        self,
        *ticket_ids: str,
        quantity: float | None = None,
        price: float | None = None,
        date: DateLike = None,
        fill_id: str | None = None,
        counterparty: str | None = None,
        fee: float | None = None,
        force: bool = False,
        execution: bool = False,
        book: str | None = None,
    ) -> pd.DataFrame:
        """Record fills of tickets, packages or orders, all or none. What is not given is the ticket's own.

        With ``execution``, the ids are those of a broker's executions, and what fills no order goes to ``book``.
        """
        done = {"quantity": quantity, "price": price, "fill_id": fill_id, "counterparty": counterparty, "fee": fee}
        return self._query(
            "fill", ticket_ids=ticket_ids, date=date, force=force, execution=execution, book=book, **done
        )

    def fill_all(self, book: str | None = None, *, counterparty: str | None = None) -> pd.DataFrame:
        """Fill every open order at its own price, or one book's share of each."""
        return self._query("fill", every=True, book=book, counterparty=counterparty)

    def cancel(self, *ticket_ids: str) -> None:
        """Cancel what is left of these tickets."""
        self._call("cancel", ticket_ids=ticket_ids)

    def amend(self, trade_id: str, effective_date: DateLike, **terms: Any) -> None:
        """Change a trade's terms from a date."""
        self._call("amend", trade_id=trade_id, effective_date=effective_date, terms=terms)

    def unwind(
        self,
        trade_id: str,
        effective_date: DateLike,
        amount: float,
        share: float = 1.0,
        *,
        payment_date: DateLike = None,
    ) -> None:
        """Close a share of what is outstanding of a trade, for ``amount`` of cash received on ``payment_date``."""
        cash = {"amount": amount, "payment_date": payment_date}
        self._call("unwind", trade_id=trade_id, effective_date=effective_date, share=share, **cash)

    def void(self, trade_id: str, effective_date: DateLike = None) -> None:
        """Cancel a trade from a date, or with no date remove it from every day."""
        self._call("void", trade_id=trade_id, effective_date=effective_date)

    def backtest(
        self,
        policies: Sequence[str] = (),
        *,
        start: DateLike = None,
        through: DateLike = None,
        book: str | None = None,
        each_trade: bool = False,
    ) -> pd.DataFrame:
        """Compare hedge policies on stored history."""
        return self._query(
            "backtest", policies=policies, start=start, through=through, book=book, each_trade=each_trade
        )

    def verify(self) -> pd.DataFrame:
        """Return the differences between the desk and a rebuild from its event log. A sound desk has none."""
        return self._query("verify")

    def report(self, date: DateLike = None, *, as_known_at: dt.datetime | str | None = None) -> Path:
        """Write a day's page and workbook, and return the page's path."""
        return Path(self._call("report", date=date, as_known_at=as_known_at))

    def serve(self, stop: Callable[[], bool] = lambda: False) -> None:
        """Run the desk on schedule until ``stop`` returns true."""
        from riskengine.ops.serve import serve

        serve(Workspace(self.folder), check_argument("stop", Callable, stop))

    def fetch(self, start: DateLike = None, through: DateLike = None) -> pd.DataFrame:
        """Download files from the configured sources into the inbox."""
        return self._query("fetch", start=start, through=through)

    def status(self) -> pd.DataFrame:
        """Return the checks that a monitor would make."""
        return self._query("status")

    def backup(self, destination: PathLike | None = None) -> Path:
        """Make a consistent copy of the desk, even during a run, and return its path."""
        return Path(self._call("backup", destination=destination))

    @classmethod
    def restore(cls, backup: PathLike, folder: PathLike) -> Self:
        """Make a desk from a backup."""
        _execute(_path("folder", folder), "restore", {"backup": backup})
        return cls(folder)

    @staticmethod
    def validate() -> pd.DataFrame:
        """Return the papers' reference values beside ours."""
        return _frame(_execute(None, "validate", {}))

    def _call(self, command: str, /, **arguments: Any) -> Any:
        return _execute(self.folder, command, arguments)

    def _query(self, command: str, /, **arguments: Any) -> pd.DataFrame:
        return _frame(_execute(self.folder, command, arguments))


def _execute(folder: Path | None, command: str, arguments: dict[str, Any]) -> Any:
    with Context(folder) as context:
        return COMMANDS[command].execute(context, arguments)


def _path(name: str, value: PathLike) -> Path:
    return Path(check_argument(name, FilePath, value))


def _view(show: str) -> dict[str, bool]:
    """Return the options of ``quote`` that ask for a price, the methods or the hedge."""
    check_argument("show", Literal["price", "methods", "hedge"], show)
    return {"methods": show == "methods", "hedge": show == "hedge"}


def _frame(table: Table) -> pd.DataFrame:
    """Return a table as a DataFrame, and give its notes as warnings."""
    warn(table.notes)
    frame = pd.DataFrame(table.rows, columns=table.schema.names)
    for column in table.schema.columns:
        values = frame[column.name]
        if column.type in (ColumnType.DATE, ColumnType.TIME):
            frame[column.name] = pd.to_datetime(values, format="ISO8601", utc=column.type == ColumnType.TIME)
        elif values.dtype == object and values.isna().all():
            is_text = column.type in (ColumnType.TEXT, ColumnType.MIXED)
            frame[column.name] = values.astype(pd.StringDtype(na_value=math.nan) if is_text else float)
    return frame
