"""Closes, rates, futures and dealers' quotes as events. Only what is new or changed becomes one."""

import numpy as np
import pandas as pd
from sqlalchemy import select

from riskengine.arrays import iso_dates
from riskengine.db.bulk import read_frame
from riskengine.db.models import inputs
from riskengine.db.models.base import Model
from riskengine.engine.intake.context import Intake
from riskengine.engine.log.events import Event, Kind, payloads
from riskengine.feeds import Table
from riskengine.market.realized import looks_like_split
from riskengine.words import abridged

# Some vendors print closes in single precision, which is no correction.
_SAME = 1e-7


def close_events(table: Table, intake: Intake) -> list[Event]:
    """A dividend, split, settlement price or disruption that is held stays, unless the file has that column."""
    kept = [name for name in ("dividend", "split", "settlement", "disrupted") if name not in table.stated]
    compared = _compared(table, intake, inputs.Close, ["underlying", "date"], kept)
    for symbol, closes in compared.sort_values("date").groupby("underlying"):
        calendar, days = intake.calendar(str(symbol)), np.asarray(closes["date"], dtype="datetime64[D]")
        traded = calendar.is_session(days)
        shut = ~traded & (days >= calendar.sessions[0]) & ~closes["disrupted"].to_numpy()
        if shut.any():
            intake.notes.append(
                f"{calendar.name} was shut on {abridged(iso_dates(days[shut]))}; those {symbol} closes are not used"
            )
        if "disrupted" in kept and (unused := (closes["news"] & closes["disrupted"]).to_numpy()).any():
            intake.notes.append(
                f"{symbol} stays disrupted on {abridged(iso_dates(days[unused]))}; to use it, state disrupted = false"
            )
        moves = np.diff(np.log(closes["close"][traded])) + np.log(closes["split"].to_numpy()[traded][1:])
        jumps = looks_like_split(moves) & (np.diff(calendar.index(days[traded])) == 1)
        if jumps.any() and not intake.settings.underlying(str(symbol)).volatility_of:
            intake.notes.append(
                f"{symbol} jumps like an unrecorded split on {abridged(iso_dates(days[traded][1:][jumps]))}; a trade "
                "across it stays unpriced until the split is recorded or the day is listed under confirmed_jumps"
            )
    return _events(Kind.CLOSE_OBSERVED, compared)


def future_events(table: Table, intake: Intake) -> list[Event]:
    """Daily settlement prices of volatility futures."""
    return _events(
        Kind.FUTURE_SETTLED, _compared(table, intake, inputs.FuturePrice, ["underlying", "date", "expiry"], [])
    )


def swap_quote_events(table: Table, intake: Intake) -> list[Event]:
    """Dealers' quotes."""
    key = ["underlying", "date", "product", "end_date"]
    return _events(Kind.SWAP_QUOTED, _compared(table, intake, inputs.SwapQuote, key, []))


def rate_events(table: Table, intake: Intake) -> list[Event]:
    """One event for each day's whole curve."""
    rate = inputs.Rate
    dates = table.frame["date"]
    query = select(rate.currency, rate.date, rate.days, rate.rate)
    held = _curves(
        read_frame(intake.connection, query.where(rate.date.between(dates.min().date(), dates.max().date())))
    )
    changed = {key: curve for key, curve in _curves(table.frame).items() if held.get(key) != curve}
    if corrected := [f"{currency} {day}" for currency, day in changed if (currency, day) in held]:
        intake.notes.append(f"corrects the rates held for {abridged(corrected)}")
    return [Event(Kind.RATES_RECEIVED, currency, day, curve) for (currency, day), curve in changed.items()]


def _curves(rates: pd.DataFrame) -> dict[tuple[str, str], dict[str, list[float]]]:
    rates = rates.sort_values(["currency", "date", "days"])
    curves: dict[tuple[str, str], dict[str, list[float]]] = {}
    columns = (
        rates["currency"].tolist(),
        iso_dates(rates["date"]),
        rates["days"].tolist(),
        rates["rate"].tolist(),
    )
    for currency, day, days, rate in zip(*columns, strict=True):
        curve = curves.setdefault((currency, day), {"days": [], "rate": []})
        curve["days"].append(float(days))
        curve["rate"].append(rate)
    return curves


def _compared(table: Table, intake: Intake, model: type[Model], key: list[str], kept: list[str]) -> pd.DataFrame:
    """The rows, with ``news`` true on those that differ from what is held. The ``kept`` columns take the held value."""
    frame, columns = table.frame, model.__table__.columns
    names = [name for name in frame.columns if name != "line"]
    query = select(*(columns[name] for name in names)).where(
        columns["underlying"].in_(frame["underlying"].unique().tolist()),
        columns["date"].between(frame["date"].min().date(), frame["date"].max().date()),
    )
    held = read_frame(intake.connection, query).astype(frame.dtypes[names].to_dict())
    both = frame.merge(held.assign(held=1.0), on=key, how="left", suffixes=("", "_held"))
    known = both["held"].notna()
    for name in kept:
        both[name] = np.where(known, both[f"{name}_held"], both[name]).astype(bool if name == "disrupted" else float)
    same = known.to_numpy(copy=True)
    for name in set(names) - set(key):
        new, old = both[name].to_numpy(dtype=float), both[f"{name}_held"].to_numpy(dtype=float)
        same &= np.isclose(new, old, rtol=_SAME, atol=0.0, equal_nan=True)
    corrected = both[known & ~same]
    if len(corrected):
        which = [
            f"{symbol} {day}" for symbol, day in zip(corrected["underlying"], iso_dates(corrected["date"]), strict=True)
        ]
        intake.notes.append(f"corrects the {table.kind.replace('_', ' ')} held for {abridged(which)}")
    return both[list(frame.columns)].assign(news=~same)


def _events(kind: Kind, compared: pd.DataFrame) -> list[Event]:
    rows = compared[compared["news"]]
    values = payloads(rows.drop(columns=["underlying", "date", "line", "news"]))
    columns = (rows["underlying"].tolist(), iso_dates(rows["date"]), values, rows["line"].tolist())
    return [Event(kind, symbol, day, payload, line) for symbol, day, payload, line in zip(*columns, strict=True)]
