"""Listed contracts after corporate actions: their strikes and sizes today, and the shares that they deliver."""

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.calendar import as_days
from riskengine.market.corporate_actions import CorporateActions
from riskengine.market.instruments import Instrument
from riskengine.market.realized import History
from riskengine.products.family import is_product
from riskengine.products.listed import CALL, UNDERLYING, ListedFamily
from riskengine.products.trades import Trades

DELIVERY_SUFFIX = "-delivery"
_EXERCISE_THRESHOLD = 0.005
"""The intrinsic value above which an option is exercised. The clearing house exercises at one cent."""


def adjusted_terms(
    trades: Trades, history: History, actions: CorporateActions, instrument: Instrument
) -> tuple[Floats, Floats]:
    """Return each contract's strike after corporate actions, and the shares now held for each share first traded.

    Splits and special dividends count from the trade date until today, or until the contract's expiry if that is
    earlier. A split divides the strike by its ratio, and multiplies the shares by it.

    In the United States, a special dividend lowers the strike by its amount. Elsewhere it multiplies the strike by
    (price − dividend) / price, and divides the shares by the same ratio.

    A contract on an adjusted root, such as XYZ1, instead delivers the shares that the configuration states. Both
    results are NaN if it states none.
    """
    if not (history.has_splits or actions.special_dividends or any(map(instrument.is_adjusted, set(trades.root)))):
        return trades.strike, np.ones(len(trades))
    until = np.where(np.isnat(trades.end_date), as_days(history.day), trades.end_date)
    units = history.splits_since(trades.trade_date) / history.splits_since(until)
    strikes = trades.strike / units
    contracts = ~is_product(trades.product, UNDERLYING)
    for dividend in actions.special_dividends:
        across = contracts & (trades.trade_date < as_days(dividend.date)) & (as_days(dividend.date) <= until)
        if instrument.in_united_states:
            later_splits = history.splits_since(dividend.date) / history.splits_since(until)
            strikes = np.where(across, np.maximum(strikes - dividend.amount / later_splits, 1e-6), strikes)
        else:
            ratio = np.where(across, 1 - dividend.amount / dividend.price_before, 1.0)
            strikes, units = strikes * ratio, units / ratio
    for root in filter(instrument.is_adjusted, set(trades.root)):
        rows = trades.root == root
        units = np.where(rows, (instrument.root(root).shares or np.nan) / trades.multiplier, units)
        strikes = np.where(rows, trades.strike / units, strikes)
    return strikes, units


def delivered_shares(options: Trades, history: History, actions: CorporateActions, instrument: Instrument) -> Floats:
    """Return the shares that the desk receives when each option expires: negative if it delivers, NaN if unknown."""
    strikes, units = adjusted_terms(options, history, actions, instrument)
    direction = np.where(is_product(options.product, CALL), 1.0, -1.0)
    intrinsic = direction * (history.level(options.end_date) - strikes)
    shares = np.round(direction * ListedFamily().notional(options) * units, 6)
    return np.where(np.isnan(intrinsic), np.nan, np.where(intrinsic > _EXERCISE_THRESHOLD, shares, 0.0))
