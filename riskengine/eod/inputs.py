"""Reads a day's inputs from a desk, and divides them by underlying."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.db.days import Publication
from riskengine.db.events import EventSummary
from riskengine.db.store import Store
from riskengine.eod.compute import DayInputs, DayResult, compute_day
from riskengine.eod.executors import Executor, inline
from riskengine.eod.fitting.markets import FittedMarket, MarketInputs
from riskengine.eod.fitting.stored_markets import unpack
from riskengine.eod.stages.prior_period import SIGNED_COLUMNS, PriorPeriod, prior_period
from riskengine.eod.stages.valuation import Measure, Positions
from riskengine.frames import Groups
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.executions.confirmations import execution_warnings
from riskengine.ledger.market.fx import rates_on
from riskengine.ledger.market.histories import curves_on
from riskengine.ledger.sign_offs import corrections_since_signing
from riskengine.ledger.trades.crosses import one_sided_crosses
from riskengine.market.realized import Closes
from riskengine.products.family import is_product
from riskengine.products.trades import Trades
from riskengine.risk.pnl import LastValuation
from riskengine.schema.common import WITHOUT_POSITION
from riskengine.schema.events import EventKind
from riskengine.schema.measures import GREEKS
from riskengine.schema.table import column_names
from riskengine.schema.trades import TRADE_DAYS
from riskengine.settings import Settings
from riskengine.valuation import registry

_WEEK = dt.timedelta(days=7)
_SETTLEMENTS_KEPT = dt.timedelta(days=400)
_CARRIED = ["open", "book", "pv", "last_value", "last_cash", "last_outstanding", "last_revision", *column_names(GREEKS)]
"""What a day needs of each trade's row on the day before."""


class InputReader:
    """Reads the inputs of each day of one run. Closes cannot change during a run, so they are read only once.

    A day's published surface is used again if nothing that it came from has changed. ``refit`` prevents that, and
    ``surfaces_from`` is another desk in which to look for the surfaces.
    """

    def __init__(self, execute: Executor = inline, refit: bool = False, surfaces_from: Store | None = None) -> None:
        self._execute, self._refit, self._surfaces_from = execute, refit, surfaces_from
        self._closes: dict[str, Closes] = {}

    def read(self, store: Store, day: dt.date, added: pd.DataFrame | None = None) -> DayInputs:
        """Return a day's inputs. ``added`` are the terms of further trades that are not booked.

        If the previous day is signed and has been corrected since, it is valued again, and the day starts from the
        corrected values.
        """
        previous = store.days.before(day)
        if previous is None or not (corrections := corrections_since_signing(store, previous)):
            return self._read(store, day, previous, added=added)
        prior, revalued = self._revalue(store, previous, corrections)
        inputs = self._read(store, day, previous, prior.corrected[_CARRIED], added)
        before = {symbol: (previous.date, market.packed) for symbol, market in revalued.markets.items()}
        markets = [replace(each, before=before.get(each.symbol, each.before)) for each in inputs.markets]
        return replace(inputs, markets=markets, prior=prior, held=prior.held)

    def next_markets(
        self, store: Store, day: dt.date, previous: DayInputs, fitted: Mapping[str, FittedMarket]
    ) -> list[MarketInputs]:
        """Return the markets that a day needs if it has the trades of the day before, which is not stored yet."""
        before = {symbol: (previous.date, market.packed) for symbol, market in fitted.items()}
        with_surface = {symbol for symbol, market in fitted.items() if market.today.calibrated}
        return self._markets(store, day, settings_on(store, day), previous.positions, before, with_surface)[0]

    def _revalue(
        self, store: Store, signed: Publication, corrections: list[EventSummary]
    ) -> tuple[PriorPeriod, DayResult]:
        """Value a signed day again, for the trades that the corrections can touch and any booked into the past."""
        first_day, since = min(store.days.all()), min(event.date for event in corrections)
        signed_rows = store.results.last_trade_rows(signed, since, SIGNED_COLUMNS)
        # A trade that was over before the desk's first day is in no day's P&L.
        trades = store.trades.unsettled(signed.date, first_day)
        was_over = trades["final_date"] < pd.Timestamp(max(first_day, since))
        wanted = trades["trade_id"][~was_over | trades["trade_id"].isin(signed_rows["trade_id"])]
        inputs = self._read(store, signed.date, store.days.before(signed.date), _never_valued(wanted))
        revalued = compute_day(inputs, execute=self._execute)
        return prior_period(signed_rows, revalued.tables[TRADE_DAYS], corrections), revalued

    def _read(
        self,
        store: Store,
        day: dt.date,
        previous: Publication | None,
        carried: pd.DataFrame | None = None,
        added: pd.DataFrame | None = None,
    ) -> DayInputs:
        """Return a day's inputs. ``carried``, indexed by trade id, takes the place of the previous day's rows."""
        settings = settings_on(store, day)
        terms, carried = _trades_to_value(store, day, previous, carried, added)
        positions = _positions(store, day, previous, settings, terms, carried)
        packed = store.results.packed_markets(previous) if previous else {}
        before = {symbol: (previous.date, market) for symbol, market in packed.items()} if previous else {}
        with_surface = store.results.underlyings_with_surface(previous) if previous else set()
        markets, warnings = self._markets(store, day, settings, positions, before, with_surface)
        if previous and day - previous.date > _WEEK:
            warnings.append(f"the last day processed before this is {previous.date}, and P&L runs from then")
        warnings += execution_warnings(store, settings, day) + one_sided_crosses(terms)
        rates = rates_on(store, day, settings)
        return DayInputs(day, settings, markets, positions, rates, warnings, held=carried[["book", "last_value"]])

    def _markets(
        self,
        store: Store,
        day: dt.date,
        settings: Settings,
        positions: Sequence[Positions],
        before: Mapping[str, tuple[dt.date, bytes]],
        with_surface: set[str],
    ) -> tuple[list[MarketInputs], list[str]]:
        """Return the markets that have trades, a chain or an earlier surface, and any warnings about the curves.

        ``before`` has the previous day's date and stored market for each underlying. Those ``with_surface`` had one.
        """
        chains, grids = (store.market.parts(kind, day) for kind in (EventKind.CHAIN_RECEIVED, EventKind.GRID_RECEIVED))
        priced_from = {name: settings.pricing_underlying(name) for name in (*chains, *grids)}
        symbols = {symbol for each in positions for symbol in (each.symbol, *each.others)}
        symbols |= {name for name, source in priced_from.items() if source == name}
        symbols |= with_surface
        currencies = {settings.underlying(name).currency for name in symbols}
        curves, warnings = curves_on(
            store, day, currencies.union(*(each.trades.currency for each in positions)), settings
        )
        volatility_indices = {each.symbol: sorted(set(each.trades.underlying) - {each.symbol}) for each in positions}
        published = self._published_markets(store, day)
        markets = []
        for symbol in sorted(symbols):
            if symbol not in self._closes:
                self._closes[symbol] = store.market.closes(symbol)
            session_before, indices = settings.calendar(symbol).session(day, -1), volatility_indices.get(symbol, [])
            markets.append(
                MarketInputs(
                    symbol=symbol,
                    day=day,
                    settings=settings,
                    closes=self._closes[symbol],
                    curves=curves,
                    chain=chains.get(symbol, []),
                    earlier_chain=store.market.chain_parts(symbol, session_before),
                    grid=grids.get(symbol, []),
                    earlier_grid=store.market.grid_parts(symbol, session_before) if grids else [],
                    index_chains={name: parts for name, parts in chains.items() if name != symbol == priced_from[name]},
                    futures={name: store.market.future_prices(name, day) for name in indices},
                    settlements={
                        name: store.market.final_settlements(name, day - _SETTLEMENTS_KEPT, day) for name in indices
                    },
                    dealer=store.market.dealer_mids(symbol, day),
                    before=before.get(symbol),
                    published=published.get(symbol),
                )
            )
        return markets, warnings

    def _published_markets(self, store: Store, day: dt.date) -> Mapping[str, bytes]:
        source = self._surfaces_from or store
        publication = None if self._refit else source.days.on(day)
        return source.results.packed_markets(publication) if publication else {}


def value_new_trades(store: Store, day: DayResult, after_event_id: int) -> DayResult:
    """Mark the trades that were booked after an event, on a day's fitted markets. None has been valued before."""
    settings, terms = settings_on(store, day.date), store.trades.booked_after(day.date, after_event_id)
    positions = _positions(store, day.date, None, settings, terms, _never_valued(terms["trade_id"]))
    inputs = DayInputs(day.date, settings, [], positions, rates_on(store, day.date, settings), fitted=day.markets)
    return compute_day(inputs, frozenset({Measure.MARKS}))


def past_moves(store: Store, before: dt.date, count: int) -> dict[str, dict[dt.date, Floats]]:
    """Return each underlying's daily market moves on the ``count`` days before this one, for value at risk."""
    moves: dict[str, dict[dt.date, Floats]] = defaultdict(dict)
    for symbol, date, packed in store.results.packed_moves(before, count):
        moves[symbol][date] = _unpack_move(packed)
    return moves


@lru_cache(maxsize=2000)
def _unpack_move(packed: bytes) -> Floats:
    """Unpack a stored move. It is cached, since each day of a long run reads nearly the same moves as the last."""
    return np.array(unpack(packed))


def _never_valued(trade_ids: "pd.Series[str]") -> pd.DataFrame:
    """Return blank rows for the previous day, so that these trades are valued as if for the first time."""
    return pd.DataFrame(np.nan, index=pd.Index(trade_ids), columns=_CARRIED).assign(open=True)


def _trades_to_value(
    store: Store, day: dt.date, previous: Publication | None, carried: pd.DataFrame | None, added: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the terms of the trades that were open on the previous day or are new since, and their previous rows."""
    since = previous.date if previous else day - dt.timedelta(days=1)
    if carried is not None:
        terms = store.trades.on(day)
    elif previous is None:
        terms, carried = store.trades.unsettled(day, since), _never_valued(pd.Series([], dtype=object))
    else:
        rows = store.results.read(TRADE_DAYS, previous, ["trade_id", "status", *_CARRIED])
        carried = rows[~rows["status"].isin(WITHOUT_POSITION)].set_index("trade_id")
        terms = store.trades.unsettled(day, since, also=carried.index[carried["open"]].tolist())
    if added is not None:
        terms = pd.concat([terms, added], ignore_index=True)
    carried = carried.reindex(terms["trade_id"])
    is_new = carried["open"].isna().to_numpy() & ~(terms["final_date"] <= pd.Timestamp(since)).to_numpy()
    kept = is_new | carried["open"].eq(True).to_numpy()
    return (terms, carried) if kept.all() else (terms[kept].reset_index(drop=True), carried[kept])


def _positions(
    store: Store,
    day: dt.date,
    previous: Publication | None,
    settings: Settings,
    terms: pd.DataFrame,
    carried: pd.DataFrame,
) -> list[Positions]:
    """Divide the trades by the underlying that prices them. ``carried`` has a row for each, in the same order."""
    trades = Trades.from_frame(terms)
    last = LastValuation(
        **{name: carried[f"last_{name}"].to_numpy(float) for name in ("value", "cash", "outstanding", "revision")},
        current=carried["pv"].notna().to_numpy(),
        greeks=carried[list(column_names(GREEKS))].to_numpy(float),
    )
    earns_dividends = is_product(
        trades.product, *(each for each in registry.products().values() if each.pays_dividends)
    )
    unwinds = store.trades.outstanding_history(
        trades.trade_id[earns_dividends & (trades.outstanding < 1)].tolist(), day
    )
    moves = past_moves(store, day, settings.risk.var_days)
    changed = previous is not None and store.events.configuration_on(previous.date) != store.events.configuration_on(
        day
    )
    which, underlyings = pd.factorize(trades.underlying)
    priced_from = np.array([settings.pricing_underlying(name) for name in underlyings], dtype=object)[which]
    positions = []
    for rows in Groups.by(priced_from).rows():
        symbol, own = priced_from[rows[0]], trades.take(rows)
        others = registry.other_underlyings(own)
        positions.append(Positions(symbol, others, own, last.take(rows), unwinds, changed, moves.get(symbol, {})))
    return positions
