"""The ``instruments`` query: what the desk believes about each underlying and option root."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

import numpy as np
from sqlalchemy import Connection, select

from riskengine.db.models import inputs, log
from riskengine.ledger import payloads as events
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.names import desk_name
from riskengine.ledger.payloads import Kind
from riskengine.market.chain import Chain
from riskengine.market.chain_terms import with_known_terms
from riskengine.market.indices import INDICES
from riskengine.market.instruments import Instrument
from riskengine.reports.rows import Rows
from riskengine.settings import ANY_OTHER_UNDERLYING, Settings
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace

_COLUMNS = [
    "symbol", "root", "currency", "calendar", "close_time", "multiplier", "future_multiplier", "style", "settlement",
    "tick", "source", "assumed", "expiry_rule", "ticks", "future_tick", "holidays_through", "spellings",
]  # fmt: skip
_MAIN_TERMS = {"calendar", "currency", "multiplier", "style"}


def instruments(workspace: Workspace, selection: Selection) -> Rows:
    """The desk's own underlyings and then those built in, under today's configuration or that of an earlier time."""
    day = selection.date or selection.last
    known = [log.Event.recorded_at <= selection.known] if selection.known else []
    with workspace.reading() as connection:
        settings: Settings = workspace.config
        if day or known:
            changes = log.Event.kind == str(Kind.CONFIGURATION_CHANGED)
            recorded = events.read(connection, changes, log.Event.business_date <= (day or dt.date.max), *known)
            settings = Settings.model_validate(recorded[-1].payload if recorded else {})
        traded = select(inputs.Trade.underlying).distinct()
        if selection.underlying:
            symbols = [desk_name(connection, workspace.config, selection.underlying)]
        elif selection.book:
            symbols = sorted(connection.scalars(traded.filter_by(book=selection.book)))
        else:
            held = {*connection.scalars(traded), *connection.scalars(select(inputs.ChainPart.underlying).distinct())}
            symbols = list(dict.fromkeys([*sorted({*held, *settings.underlyings} - {ANY_OTHER_UNDERLYING}), *INDICES]))
        rows = [row for symbol in symbols for row in _rows(connection, settings, symbol, day, known)]
    return Rows(_COLUMNS, [tuple(row[name] for name in _COLUMNS) for row in rows])


def _rows(
    connection: Connection, settings: Settings, symbol: str, day: dt.date | None, known: list[Any]
) -> Iterator[dict[str, Any]]:
    instrument, calendar, part = settings.underlying(symbol), settings.calendar(symbol), inputs.ChainPart
    quoted = connection.scalar(
        chains.latest_chain(part.underlying == symbol, part.date <= (day or dt.date.max), *known)
    )
    chain = None
    unstated: tuple[str, ...] = ()
    if quoted:
        parts = chains.parts_on(connection, quoted, symbol)[symbol]
        chain = chains.stored_chain(parts)
        unstated = chains.unstated_terms(parts, chain)
        chain = with_known_terms(chain, instrument, unstated)
    roots = [symbol, *(root.name for root in instrument.roots), *(sorted(set(chain.root)) if chain else [])]
    for root in dict.fromkeys(roots):
        ticks = instrument.root(root).ticks or instrument.ticks
        row: dict[str, Any] = {
            "symbol": symbol,
            "root": root,
            "currency": instrument.currency,
            "calendar": calendar.name,
            "close_time": f"{calendar.regular_close(day or dt.date.max):%H:%M}",
            "multiplier": instrument.option_multiplier(root),
            "future_multiplier": instrument.future_multiplier,
            "style": instrument.style,
            "settlement": instrument.root(root).settlement or instrument.settlement,
            "tick": ticks[0][1],
            "expiry_rule": instrument.expiry,
            "ticks": ", ".join(f"{step:g} from {start:g}" for start, step in ticks),
            "future_tick": instrument.future_tick,
            "holidays_through": str(calendar.known_through),
            "spellings": " ".join(instrument.spellings) or None,
        }
        yield _with_source(row, instrument, chain.take(chain.root == root) if chain else None, unstated)


def _with_source(
    row: dict[str, Any], instrument: Instrument, options: Chain | None, unstated: tuple[str, ...]
) -> dict[str, Any]:
    """With the terms that the latest chain has, which are those that marks and tickets use."""
    assumed, from_chain = set(instrument.assumed), False
    if options:
        found = {"multiplier": float(np.median(options.multiplier))}
        for term, value in (found | {"style": "american" if options.american.any() else "european"}).items():
            if term not in unstated:
                from_chain |= term in assumed or value != row[term]
                assumed.discard(term)
            elif value != row[term]:
                assumed.add(term)
            row = row | {term: value}
    source = "chain" if from_chain else "configured" if instrument.configured else "built_in"
    return row | {
        "source": "assumed" if assumed & _MAIN_TERMS else source,
        "assumed": " ".join(sorted(assumed)) or None,
    }
