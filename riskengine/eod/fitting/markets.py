"""Fits one underlying's market for a day. It touches no database, so any worker can do it."""

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.eod.fitting import market_rows
from riskengine.eod.fitting.fit import fit_chain, fit_grid
from riskengine.eod.fitting.stored_markets import calibrated_in, pack_market, unpack_market
from riskengine.eod.tables import empty_table
from riskengine.errors import PricingError
from riskengine.ledger.market.chains import SPOT_TOLERANCE, WRONG_SPOT
from riskengine.ledger.market.histories import history_on
from riskengine.ledger.market.stored_chains import describe_missing_quotes, is_repeat, omitted_terms, stored_chain
from riskengine.ledger.market.stored_grids import stored_points
from riskengine.market.chain import Chain
from riskengine.market.chain_terms import pre_split_strikes, separate_adjusted_roots, with_known_terms
from riskengine.market.curve import Curve
from riskengine.market.realized import Closes, History
from riskengine.market.surface import Surface, build_surface
from riskengine.market.vol_grid import indicative_chain
from riskengine.risk.plausibility import rate_warnings
from riskengine.risk.scenarios import day_move
from riskengine.schema.events import Event
from riskengine.schema.markets import SLICES
from riskengine.settings import Settings
from riskengine.valuation.calibrations import CalibratedMarket, chain_vvix
from riskengine.valuation.market import Market, PricesByExpiry

_FORWARD_TOLERANCE = 0.04
# Beyond this many trading days, carry alone can take a forward far from the close.
_NEAR = 126
# For this many trading days a vendor may go on listing the strikes from before.
_AFTER_A_SPLIT = 5


@dataclass(frozen=True, eq=False)
class MarketInputs:
    """All that the desk knows about one underlying up to a day. Chains and grids are the events that hold them."""

    symbol: str
    day: dt.date
    settings: Settings
    closes: Closes
    curves: Mapping[str, Curve]
    chain: Sequence[Event] = ()
    earlier_chain: Sequence[Event] = ()
    """The previous session's chain, by which a repeat of it is recognised."""
    grid: Sequence[Event] = ()
    """The day's volatility grid, which is used if there is no usable chain."""
    earlier_grid: Sequence[Event] = ()
    index_chains: Mapping[str, list[Event]] = field(default_factory=dict)
    """The day's chains of the volatility indices on this underlying."""
    futures: Mapping[str, PricesByExpiry] = field(default_factory=dict)
    settlements: Mapping[str, PricesByExpiry] = field(default_factory=dict)
    dealer: Mapping[str, PricesByExpiry] = field(default_factory=dict)
    before: tuple[dt.date, bytes] | None = None
    """The previous day processed, and its stored market."""
    published: bytes | None = None
    """This day's own stored market, whose fit is used again if nothing that it came from has changed."""


@dataclass(frozen=True, eq=False)
class FittedMarket:
    """One underlying's fitted market, with the rows that the day stores for it."""

    today: Market
    before: Market | None
    """The market of the previous day processed."""
    chain: Chain | None
    """The day's own chain, or the prices that its grid gives. It is None if the day has neither."""
    move: Floats | None
    """The move from ``before`` to ``today``, if both have a surface of their own."""
    warnings: list[str]
    underlying_day: pd.DataFrame
    slices: pd.DataFrame

    @property
    def symbol(self) -> str:
        """The underlying's name."""
        return self.today.history.symbol

    @property
    def packed(self) -> bytes:
        """Today's market as it is stored."""
        return bytes(self.underlying_day["market"].iloc[0])


def fit_market(inputs: MarketInputs) -> FittedMarket:
    """Fit an underlying's market for a day. With no usable chain or grid, the last surface is carried forward."""
    before = None
    if inputs.before:
        before = unpack_market(inputs.before[1], inputs.symbol, inputs.before[0], inputs.closes, inputs.settings)
    index_surfaces, index_warnings = _index_surfaces(inputs, before)
    today, chain, warnings = _market_today(inputs, before, chain_vvix(index_surfaces))
    today, warnings = replace(today, index_surfaces=index_surfaces), warnings + index_warnings
    if chain is not None and today.calibrated and today.calibrated.jumps.fault:
        warnings.append(f"the reserve leaves out jumps, since {today.calibrated.jumps.fault}")
    try:
        return _with_rows(today, before, chain, warnings)
    except (PricingError, np.linalg.LinAlgError) as error:
        return without_surface(today, before, warnings, str(error))


def without_surface(today: Market, before: Market | None, warnings: list[str], cause: str) -> FittedMarket:
    """Return today's market without its surface, so that the trades which need one are unpriced.

    A surface on which risk or hedging fails is not used for marks either.
    """
    fault = f"the {today.history.symbol} surface cannot be used: {cause}"
    before = before and replace(before, calibrated=None, chain_fault=fault)
    return _with_rows(replace(today, calibrated=None, chain_fault=fault), before, None, warnings)


def _with_rows(today: Market, before: Market | None, chain: Chain | None, warnings: list[str]) -> FittedMarket:
    packed = pack_market(today)
    today = replace(today, calibrated=calibrated_in(packed))
    move, symbol = day_move(before, today), today.history.symbol
    slices = empty_table(SLICES) if chain is None else market_rows.slices(symbol, today.surface)
    row = market_rows.underlying_day(today, packed, chain, move)
    return FittedMarket(today, before, chain, move, warnings, row, slices)


def _index_surfaces(inputs: MarketInputs, before: Market | None) -> tuple[Mapping[str, Surface], list[str]]:
    """Return the surface of the options on each volatility index, and a warning for each chain that gives none."""
    settings, day = inputs.settings, inputs.day
    calendar, curve = settings.calendar(inputs.symbol), inputs.curves[settings.underlying(inputs.symbol).currency]
    if before and not calendar.is_session(day):
        return before.index_surfaces, []
    surfaces, warnings = {}, []
    for name, parts in inputs.index_chains.items():
        try:
            quotes = stored_chain(parts)
            quotes = with_known_terms(quotes, settings.underlying(name), omitted_terms(parts, quotes))
            # The index itself cannot be held, so only parity gives the forwards.
            surfaces[name] = build_surface(quotes, day, calendar, curve, None)
        except PricingError as error:
            warnings.append(f"the {name} chain of {day} is not usable: {error}")
    return surfaces, warnings


def _market_today(
    inputs: MarketInputs, before: Market | None, vvix: list[float] | None
) -> tuple[Market, Chain | None, list[str]]:
    """Return the day's market, its chain if that was usable, and any warnings about the data."""
    symbol, day, rules = inputs.symbol, inputs.day, inputs.settings.market
    history, actions = history_on(symbol, day, inputs.closes, inputs.settings)
    instrument = inputs.settings.underlying(symbol)
    currency = instrument.currency
    calibrated, chain, warnings = before.calibrated if before else None, None, []
    fault = f"no {calibrated.kind if calibrated else 'chain'} for {symbol} on {history.calendar.shift(day, 0)}"
    if before and not history.calendar.count(before.day, day):
        fault = before.chain_fault
    if inputs.chain:
        quotes, payload = stored_chain(inputs.chain), inputs.chain[-1].payload
        earlier = stored_chain(inputs.earlier_chain) if inputs.earlier_chain else None
        try:
            if earlier and not payload["forced"] and is_repeat(quotes, earlier):
                raise PricingError(f"it repeats the quotes of {inputs.earlier_chain[0].date}")
            lacking = earlier and describe_missing_quotes(quotes, earlier, day)
            omitted, curve = omitted_terms(inputs.chain, quotes), inputs.curves[currency]
            quotes, adjusted = separate_adjusted_roots(with_known_terms(quotes, instrument, omitted), instrument)
            quotes, mixed = (quotes, []) if instrument.index else _without_old_strikes(quotes, history)
            spot = None if mixed else payload["spot"]
            fitted = fit_chain(quotes, history, spot, curve, calibrated, vvix, inputs.published)
            doubtful = tuple(term for term in omitted if term in instrument.assumed or not instrument.index)
            fitted = replace(fitted, omitted_terms=doubtful, adjusted=_adjusted_surfaces(adjusted, history, curve))
            warnings = mixed + _check_against_close(fitted, history, spot, payload["forced"])
            if lacking:
                warnings.append(f"the chain is shorter than the last session's, and may be cut off: {lacking}")
            warnings += rate_warnings(fitted.surface, currency, curve, before, rules.rate)
            calibrated, chain, fault = fitted, quotes, ""
        except PricingError as error:
            fault = f"the {symbol} chain of {day} is not usable: {error}"
    if inputs.grid and chain is None:
        try:
            calibrated, warnings = _fit_to_grid(inputs, history, before, vvix)
            warnings += [f"{fault}; the grid is used"] if inputs.chain else []
            chain, fault = indicative_chain(calibrated.surface, instrument), ""
        except PricingError as error:
            fault = (f"{fault}; " if inputs.chain else "") + f"the {symbol} grid of {day} is not usable: {error}"
    if calibrated and history.calendar.count(calibrated.surface.date, day) > rules.max_stale_days:
        calibrated = None
    prices = (inputs.futures, inputs.settlements, inputs.dealer)
    if before and not history.calendar.is_session(day):
        prices = (before.futures, inputs.settlements, before.dealer)
    return (
        Market(history, currency, inputs.curves, calibrated, fault, *prices, rules, instrument, actions),
        chain,
        warnings,
    )


def _fit_to_grid(
    inputs: MarketInputs, history: History, before: Market | None, vvix: list[float] | None
) -> tuple[CalibratedMarket, list[str]]:
    instrument = inputs.settings.underlying(inputs.symbol)
    curve, earlier = inputs.curves[instrument.currency], before.calibrated if before else None
    fitted, spot = fit_grid(inputs.grid, history, instrument, curve, earlier, vvix, inputs.published)
    warnings = _check_against_close(fitted, history, spot, inputs.grid[-1].payload["forced"])
    # Unlike prices, volatilities by tenor may rightly be left as they were.
    if stored_points(inputs.grid) == stored_points(inputs.earlier_grid):
        warnings.append(f"the grid is the same as that of {inputs.earlier_grid[0].date}")
    return fitted, warnings + rate_warnings(
        fitted.surface, instrument.currency, curve, before, inputs.settings.market.rate
    )


def _without_old_strikes(chain: Chain, history: History) -> tuple[Chain, list[str]]:
    if history.missing_closes or np.isnan(history.spot):
        return chain, []
    split = float(history.splits_since(history.calendar.shift(history.day, -_AFTER_A_SPLIT)))
    old = pre_split_strikes(chain, history.spot, split)
    if not old.any():
        return chain, []
    return chain.take(~old), [f"the chain mixes two sets of strikes, as after a split: {old.sum():,} are left out"]


def _adjusted_surfaces(adjusted: Mapping[str, Chain], history: History, curve: Curve) -> dict[str, Surface]:
    """Fit a surface to each class of options that a corporate action has adjusted. One that fails is left out."""
    surfaces = {}
    for root, chain in adjusted.items():
        with suppress(PricingError):
            surfaces[root] = build_surface(chain, history.day, history.calendar, curve, None)
    return surfaces


def _check_against_close(
    calibrated: CalibratedMarket, history: History, quoted_spot: float | None, forced: bool
) -> list[str]:
    """Warn if a chain's spot is off the close, or refuse it if they are so far apart that one must be wrong."""
    nearest = calibrated.surface.nodes[0]
    if history.missing_closes or np.isnan(history.level(history.day)) or not (quoted_spot or nearest.sessions < _NEAR):
        return []
    name, level = ("spot", quoted_spot) if quoted_spot else ("nearest forward", nearest.forward)
    gap, warning = (
        abs(level / history.spot - 1),
        f"the {calibrated.kind}'s {name} is {level:,.2f}, but the close is {history.spot:,.2f}",
    )
    if gap > WRONG_SPOT and not forced:
        raise PricingError(f"{warning}; correct one of them, or ingest the {calibrated.kind} with --force")
    return [warning] if gap > (SPOT_TOLERANCE if quoted_spot else _FORWARD_TOLERANCE) else []
