"""What the desk's knowledge of instruments adds to a file: its own spellings, and the terms that a chain omits."""

import datetime as dt
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from riskengine.db.store import Store
from riskengine.feeds import InputTable, KnownInstruments
from riskengine.feeds.layouts.chains.table import NATIVE
from riskengine.feeds.table import TEXT
from riskengine.ledger.underlyings import earlier_spellings
from riskengine.market.broker_names import FUTURE_ROOTS, session_of
from riskengine.market.calendar import as_days
from riskengine.market.indices import INDICES
from riskengine.products.listed import FUTURE
from riskengine.settings import Settings

CHAIN_TERMS = ("multiplier", "style", "settlement")


def known_instruments(settings: Settings) -> KnownInstruments:
    """Return what the readers of files need to know about the desk's instruments."""

    def zone_of(symbol: str) -> dt.tzinfo | None:
        return None if "calendar" in settings.underlying(symbol).assumed else settings.calendar(symbol).zone

    def expiry_in(symbol: str, month: dt.date) -> dt.date:
        return cast(dt.date, settings.underlying(symbol).monthly_expiry(as_days(month).reshape(1)).item())

    def session_from(symbol: str, day: dt.date) -> dt.date:
        return cast(dt.date, settings.calendar(symbol).following(day).item())

    def trading_day(symbol: str, instrument: str, moment: dt.datetime) -> dt.date:
        is_future = instrument == FUTURE.name
        return session_of(
            settings.underlying(FUTURE_ROOTS.get(symbol, symbol) if is_future else symbol), is_future, moment
        )

    indices = {*INDICES, *(symbol for symbol, given in settings.underlyings.items() if given.index)}
    return KnownInstruments(settings.spellings(), indices, zone_of, expiry_in, session_from, FUTURE_ROOTS, trading_day)


def with_desk_spellings(table: InputTable, store: Store) -> InputTable:
    """Return the table with each underlying spelt as the desk first had it, such as BRK-B for BRK.B."""
    if "underlying" not in table.frame:
        return table
    renamed = earlier_spellings(store, table.frame["underlying"].dropna().unique().tolist())
    if not renamed:
        return table
    notes = [f"{name} is taken for {own}, which is the desk's spelling" for name, own in renamed.items()]
    return replace(table, frame=table.frame.replace({"underlying": renamed}), notes=table.notes + notes)


def with_chain_terms(table: InputTable, settings: Settings, notes: list[str]) -> pd.DataFrame:
    """Return a chain's quotes with every root, multiplier, style and settlement filled in.

    Any assumption that could be wrong is added to ``notes``.
    """
    frame, native, assumptions = table.frame, table.layout == NATIVE, []
    roots = frame["root"].fillna(frame["underlying"])
    multiplier, american, opening = np.zeros(len(frame)), np.zeros(len(frame), int), np.zeros(len(frame), int)
    expiries = np.asarray(frame["expiry"], dtype="datetime64[D]")
    for key, rows in frame.groupby([frame["underlying"], roots]).indices.items():
        assert isinstance(key, tuple)
        symbol, root = map(str, key)
        instrument = settings.underlying(symbol)
        multiplier[rows] = instrument.option_multiplier(root)
        style_known = instrument.index or "style" in instrument.configured
        american[rows] = instrument.style == "american" and (style_known or not native)
        if native and not style_known and frame["style"].iloc[rows].hasnans:
            assumptions.append(f"{symbol}'s options are read as European; if they are American, add a style column")
        opens = instrument.settles_on_opening(root, expiries[rows])
        # Where a root that settles on the close shares the monthly expiry, the file may hold either.
        either = any(each.settlement == "pm" for each in instrument.roots)
        if native and "settlement" not in instrument.configured:
            opens &= (expiries[rows] == instrument.monthly_expiry(expiries[rows])) & (not either)
        elif either and (opens & frame[["root", "settlement"]].iloc[rows].isna().all(axis=1)).any():
            assumptions.append(
                "the file names no roots, so third-Friday index options are read as settling at the open"
            )
        opening[rows] = opens
    defaults = {
        "multiplier": multiplier,
        "style": pd.array(["european", "american"], dtype=TEXT)[american],
        "settlement": pd.array(["pm", "am"], dtype=TEXT)[opening],
    }
    filled = {name: frame[name].fillna(pd.Series(values, frame.index)) for name, values in defaults.items()}
    notes += dict.fromkeys(assumptions)
    return frame.assign(root=roots, **filled)
