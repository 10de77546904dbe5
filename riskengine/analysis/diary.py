"""The diary: the maturities, expiries, deliveries, cash, ex-dates and holidays of the next few sessions."""

import datetime as dt
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from riskengine.arrays import iso_dates
from riskengine.db.store import Store
from riskengine.eod.fitting.stored_markets import calibrated_in
from riskengine.eod.stored_day import StoredDay, open_days
from riskengine.ledger.trades.deliveries import delivers_shares
from riskengine.ledger.trades.lots import listed_lots
from riskengine.market.calendar import Calendar
from riskengine.products.listed import CALL, PUT, UNDERLYING
from riskengine.schema.books import BOOK_DAYS
from riskengine.schema.cash import CASHFLOWS, DIARY, DiaryKind
from riskengine.schema.common import TradeStatus
from riskengine.schema.markets import UNDERLYING_DAYS
from riskengine.schema.table import Record, Table, group_records, sum_records
from riskengine.schema.trades import TRADE_DAYS
from riskengine.valuation import registry
from riskengine.words import format_count
from riskengine.workspace.selection import NO_DAY_YET, Selection

_OF_TRADE = ("book", "underlying", "currency")
_WEEKDAYS = 5


def diary(store: Store, selection: Selection, sessions: int) -> Table:
    """Return what falls in the sessions after each selected day."""
    records: list[Record] = []
    notes: list[str] = []
    days = 0
    for day in open_days(store, selection):
        records += diary_on(day, sessions, selection.filters)
        notes, days = notes or day.notes, days + 1
    return Table.from_records(DIARY, records, notes if days else [NO_DAY_YET])


def diary_on(day: StoredDay, sessions: int, filters: Mapping[str, str]) -> list[Record]:
    """Return the rows of ``DIARY`` for one day, the soonest first. A session is one of any of the desk's exchanges."""
    calendars = {name: day.settings.calendar(name) for name in day.table(UNDERLYING_DAYS, ["underlying"])["underlying"]}
    if not calendars:
        return []
    ahead = {each.session(day.date, count + 1) for each in set(calendars.values()) for count in range(sessions)}
    last = sorted(ahead)[sessions - 1]
    books = day.table(BOOK_DAYS, [*_OF_TRADE, "trades"])
    held = [dict(zip(_OF_TRADE, book, strict=True)) for *book, trades in books.itertuples(index=False) if trades]
    found = [*_trade_rows(day, last), *_known_cash(day, last), *_dividends(day, last, held)]
    found = [row for row in found if filters.items() <= row.items()]
    if filters:
        wanted = {day.settings.pricing_underlying(row["underlying"]) for row in held if filters.items() <= row.items()}
        calendars = {symbol: calendar for symbol, calendar in calendars.items() if symbol in wanted}
    found += _holidays(day.date, last, calendars)
    order = list(DiaryKind)
    found.sort(
        key=lambda row: (row["event_date"], order.index(row["kind"]), row.get("book") or "", row.get("id") or "")
    )
    return [dict.fromkeys(DIARY.names) | row | {"date": str(day.date), "kind": str(row["kind"])} for row in found]


def summarize(rows: list[Record]) -> list[Record]:
    """Return the diary with one row for each day, kind and underlying, or for cash each day and currency."""
    keyed = (row | {"underlying": None} if row["kind"] == DiaryKind.CASH else row for row in rows)
    summary = []
    for alike in group_records(keyed, "event_date", "kind", "underlying", "currency").values():
        one = alike[0] | sum_records(alike, ["amount"]) | {"estimated": any(row["estimated"] for row in alike)}
        if len(alike) > 1:
            details = group_records(alike, "detail")
            counted = [f"{len(same):,} × {detail}" for (detail,), same in details.items()]
            books = {row["book"] for row in alike}
            unknown = sum(row["amount"] is None for row in alike) if one["amount"] is not None else 0
            counted += [f"without {format_count(unknown, 'amount')} not known"] if unknown else []
            one |= {"id": None, "quantity": None, "book": one["book"] if len(books) == 1 else None}
            one["detail"] = ", ".join(counted)
        summary.append(one)
    return summary


def _trade_rows(day: StoredDay, last: dt.date) -> Iterator[Record]:
    """Yield the end of each trade that ends by ``last``, any delivery, and its payoff as estimated from its mark."""
    terms = day.inputs.trades.falling_due(day.date, last)
    if terms.empty:
        return
    marks = day.table(TRADE_DAYS, ["trade_id", "open", "status", "pv", "discount_factor"])
    terms = terms.merge(marks[marks["open"].astype(bool)].drop(columns="open"), on="trade_id")
    lots = listed_lots(day.inputs, day.settings, day.date, terms).set_index("trade_id")
    terms = terms.assign(**{name: iso_dates(terms[name]) for name in ("end_date", "payment_date")})
    for trade in terms.to_dict("records"):
        product, trade_id = registry.products()[trade["product"]], trade["trade_id"]
        row = {name: trade[name] for name in _OF_TRADE} | {"id": trade_id, "estimated": False}
        if str(day.date) < trade["end_date"] <= str(last):
            ending = row | {"event_date": trade["end_date"], "detail": product.name.replace("_", " ")}
            if product.listed:
                yield ending | {"kind": DiaryKind.EXPIRY, "quantity": float(lots["quantity"][trade_id])}
            else:
                size = trade["vega_notional"] * trade["outstanding"] * (1 if trade["side"] == "buy" else -1)
                yield ending | {"kind": DiaryKind.MATURITY, "quantity": _known(size)}
        # An expired trade's payoff is among the known payments, and a future's has been paid as margin.
        is_estimated = trade["status"] != TradeStatus.EXPIRED and not product.margined
        if is_estimated and str(day.date) < trade["payment_date"] <= str(last):
            payoff = {"amount": _known(trade["pv"] / trade["discount_factor"]), "estimated": True}
            yield row | payoff | {"event_date": trade["payment_date"], "kind": DiaryKind.CASH, "detail": "settlement"}
    yield from _deliveries(day, lots[lots["end_date"].between(pd.Timestamp(day.date), pd.Timestamp(last), "right")])


def _deliveries(day: StoredDay, lots: pd.DataFrame) -> Iterator[Record]:
    """Yield the shares that each expiring option on a stock would deliver at today's close, and their price."""
    options = lots[lots["product"].isin([CALL.name, PUT.name])]
    for symbol, own in options.groupby("underlying"):
        if not delivers_shares(day.inputs, day.settings, str(symbol), day.date):
            continue
        spot, direction = day.market(str(symbol)).history.spot, np.where(own["product"] == CALL.name, 1.0, -1.0)
        own = own.assign(shares=direction * own["shares"])[direction * (spot - own["strike_per_share"]) > 0]
        for trade_id, lot in own.to_dict("index").items():
            row = {name: lot[name] for name in _OF_TRADE} | {"id": trade_id, "event_date": str(lot["end_date"].date())}
            delivered = {"quantity": lot["shares"], "amount": -lot["shares"] * spot, "estimated": True}
            yield row | delivered | {"kind": DiaryKind.DELIVERY, "detail": "shares for an option in the money"}


def _known_cash(day: StoredDay, last: dt.date) -> Iterator[Record]:
    for payment in day.view(CASHFLOWS):
        if str(day.date) < payment["due_date"] <= str(last):
            row = {name: payment[name] for name in (*_OF_TRADE, "amount")} | {"id": payment["trade_id"]}
            when = {"event_date": payment["due_date"], "estimated": False}
            yield row | when | {"kind": DiaryKind.CASH, "detail": payment["kind"]}


def _dividends(day: StoredDay, last: dt.date, held: list[Record]) -> Iterator[Record]:
    """Yield each ex-date for each book that trades the stock, with what its shares would earn."""
    for (symbol,), books in group_records(held, "underlying").items():
        for date, dividend, is_estimated in _ex_dates(day, symbol, last):
            terms = day.inputs.trades.holdings(day.date, UNDERLYING.name, symbol)
            shares = (
                listed_lots(day.inputs, day.settings, day.date, terms).groupby(["book", "currency"])["shares"].sum()
            )
            for book in books:
                count = float(shares.get((book["book"], book["currency"]), 0.0))
                earned = {"quantity": count, "amount": count * dividend} if count else {}
                row = {name: book[name] for name in _OF_TRADE} | {"event_date": str(date), "estimated": is_estimated}
                yield row | earned | {"kind": DiaryKind.DIVIDEND, "detail": f"ex-dividend, {dividend:.4g} a share"}


def _ex_dates(day: StoredDay, symbol: str, last: dt.date) -> list[tuple[dt.date, float, bool]]:
    """Return a stock's ex-dates up to ``last``, each with its dividend and whether it is an estimate.

    They come from the configured special dividends and from any later closes, or else from its American options.
    """
    instrument = day.settings.underlying(symbol)
    if instrument.index or instrument.volatility_of:
        return []
    known = dict(instrument.special_dividends) | day.store.market.dividends(symbol, day.date, last, day.known_through)
    if announced := [(date, amount, False) for date, amount in known.items() if day.date < date <= last and amount]:
        return announced
    packed = day.store.results.packed_markets(day.publication, symbol).get(symbol)
    calibrated = calibrated_in(packed) if packed else None
    if calibrated is None:
        return []
    calendar, surface = day.settings.calendar(symbol), calibrated.surface
    implied = {
        calendar.session(surface.date, max(round(when * each.sessions), 1)): -calibrated.spot * float(np.expm1(-fall))
        for each in surface.slices
        for when, fall in (each.carry.drops if each.carry else ())
    }
    return [(date, amount, True) for date, amount in implied.items() if day.date < date <= last]


def _holidays(day: dt.date, last: dt.date, calendars: Mapping[str, Calendar]) -> Iterator[Record]:
    """Yield each weekday on which an exchange is shut. It names the underlying if the exchange has only one."""
    dates = [day + dt.timedelta(days=count + 1) for count in range((last - day).days)]
    for name in sorted({calendar.name for calendar in calendars.values()}):
        own = {symbol: calendar for symbol, calendar in calendars.items() if calendar.name == name}
        for date in (date for date in dates if date.weekday() < _WEEKDAYS):
            if shut := [symbol for symbol, calendar in own.items() if not calendar.is_session(date)]:
                row = {"event_date": str(date), "id": name, "underlying": shut[0] if len(shut) == 1 else None}
                yield row | {"kind": DiaryKind.HOLIDAY, "estimated": False, "detail": f"{name} is shut"}


def _known(value: float) -> float | None:
    return None if np.isnan(value) else float(value)
