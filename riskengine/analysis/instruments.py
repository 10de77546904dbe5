"""The ``instruments`` query: the terms that the desk uses for each underlying and option root."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from riskengine.db.store import Store
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.market.stored_chains import omitted_terms, stored_chain
from riskengine.market.chain import Chain
from riskengine.market.chain_terms import with_known_terms
from riskengine.market.indices import INDICES
from riskengine.market.instruments import Instrument
from riskengine.schema.markets import INSTRUMENTS
from riskengine.schema.table import Record, Table
from riskengine.settings import ANY_OTHER_UNDERLYING, Settings
from riskengine.workspace.config import Config
from riskengine.workspace.selection import Selection

_MAIN_TERMS = {"calendar", "currency", "multiplier", "style"}


def instruments(store: Store, config: Config, selection: Selection) -> Table:
    """Return the terms of the desk's own underlyings and then of those that are built in.

    They follow today's configuration, unless the selection has a date or a past time.
    """
    day = selection.date or selection.last or dt.date.max
    settings = (
        settings_on(store, day, selection.known) if selection.date or selection.last or selection.known else config
    )
    if selection.underlying:
        symbols = [selection.underlying]
    elif selection.book:
        symbols = sorted(store.underlyings.of_book(selection.book))
    else:
        own = {*store.underlyings.first_dates(), *settings.underlyings} - {ANY_OTHER_UNDERLYING}
        symbols = list(dict.fromkeys([*sorted(own), *INDICES]))
    return Table.from_records(
        INSTRUMENTS, [row for symbol in symbols for row in _rows(store, settings, symbol, day, selection.known)]
    )


def _rows(store: Store, settings: Settings, symbol: str, day: dt.date, known: dt.datetime | None) -> Iterator[Record]:
    instrument, calendar = settings.underlying(symbol), settings.calendar(symbol)
    chain = None
    omitted: tuple[str, ...] = ()
    if parts := store.market.latest_chain_parts(symbol, day, known):
        chain = stored_chain(parts)
        omitted = omitted_terms(parts, chain)
        chain = with_known_terms(chain, instrument, omitted)
    roots = [symbol, *(root.name for root in instrument.roots), *(sorted(set(chain.root)) if chain else [])]
    for root in dict.fromkeys(roots):
        ticks = instrument.root(root).ticks or instrument.ticks
        row: Record = {
            "symbol": symbol,
            "root": root,
            "currency": instrument.currency,
            "calendar": calendar.name,
            "close_time": f"{calendar.regular_close(day):%H:%M}",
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
        yield _with_source(row, instrument, chain.take(chain.root == root) if chain else None, omitted)


def _with_source(row: Record, instrument: Instrument, options: Chain | None, omitted: tuple[str, ...]) -> Record:
    """Add the source of an instrument's terms to its row. Terms that the latest chain gives replace the row's own."""
    assumed, from_chain = set(instrument.assumed), False
    if options:
        found = {"multiplier": float(np.median(options.multiplier))}
        for term, value in (found | {"style": "american" if options.american.any() else "european"}).items():
            if term not in omitted:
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
