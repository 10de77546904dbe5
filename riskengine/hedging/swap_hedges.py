"""Tickets for variance swaps, volatility swaps and VIX futures."""

import numpy as np
import pandas as pd

from riskengine.hedging.tickets import Tickets
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.products.listed import FUTURE, VIX_FUTURE
from riskengine.products.realized import PAYMENT_LAG, VARIANCE_SWAP, VOLATILITY_SWAP
from riskengine.products.trades import Trades
from riskengine.products.units import POINTS
from riskengine.settings import Policy, Settings
from riskengine.valuation.exposures import INDEX_FUTURE, VARIANCE, VOLATILITY, Exposures
from riskengine.valuation.marks import mark
from riskengine.valuation.shocks import Shocks
from riskengine.valuation.snapshot import Snapshot

_VOL_BUMP = 0.01
_BUMPS = Shocks.of(2, vol_shift=[_VOL_BUMP, -_VOL_BUMP])
_VIX_FUTURE_SPREAD = 0.05
_PRODUCTS = {VARIANCE: VARIANCE_SWAP.name, VOLATILITY: VOLATILITY_SWAP.name, INDEX_FUTURE: VIX_FUTURE.name}
_REASONS = {
    VARIANCE: "offsets the book's net variance to this date",
    VOLATILITY: "offsets the vol-of-vol of the book's options",
    INDEX_FUTURE: "offsets the exposure of the book's options to this future",
}


def swap_tickets(
    exposures: Exposures, market: Snapshot, settings: Settings, policy: Policy, faults: dict[str, str]
) -> list[Tickets]:
    """Tickets for what is left of the exposures once they are netted by book and maturity."""
    if not len(exposures):
        return []
    keys = ["book", "currency", "symbol", "kind", "start", "end"]
    symbols = np.where(exposures.kind == INDEX_FUTURE, exposures.symbol, market.history.symbol)
    table = pd.DataFrame(exposures.columns() | {"symbol": symbols}, columns=[*keys, "amount", "gross"])
    net = table.groupby(keys, as_index=False).sum()
    net = net[net["amount"].abs() > policy.band * net["gross"]].reset_index(drop=True)
    if net.empty:
        return []
    trades = _unit_trades(net, market, settings)
    marks = mark(trades, market, settings)
    figures = marks.figures()
    bumped = [group.revalue(_BUMPS) for group in marks.groups]
    unit_vega = marks.gather([(up - down) / (2 * _VOL_BUMP) for up, down in bumped])
    for row in np.flatnonzero(marks.status == "unpriced"):
        faults[trades.book[row]] = f"its {trades.product[row]} hedge to {trades.end_date[row]}: {marks.reason[row]}"

    future, variance = (net["kind"] == INDEX_FUTURE).to_numpy(), (net["kind"] == VARIANCE).to_numpy()
    scale = POINTS**2 * SESSIONS_IN_YEAR / trades.expected_n
    price = np.round(np.where(future, figures.price, figures.fair_strike), 4)
    # The exposure and the ticket's size that go with one unit trade.
    exposure = np.where(future, trades.multiplier, np.where(variance, scale, np.sqrt(scale)))
    size = np.where(variance, 2 * price, 1.0)
    units = np.round(-net["amount"].to_numpy() / exposure * size)
    spread = np.where(variance, policy.variance_swap_spread, policy.volatility_swap_spread)
    tickets = Tickets.filled(
        len(trades),
        book=trades.book,
        currency=trades.currency,
        underlying=trades.underlying,
        instrument=np.where(future, FUTURE.name, trades.product),
        units=units,
        start_date=trades.start_date,
        expiry=trades.end_date,
        strike=np.where(future, np.nan, price),
        multiplier=trades.multiplier,
        price=price,
        cost=np.abs(units) * np.where(future, _VIX_FUTURE_SPREAD * trades.multiplier, spread) / 2,
        vega=units / size * unit_vega,
        delta=0.0,
        reason=net["kind"].map(_REASONS),
    )
    return [tickets.take(np.abs(units) >= np.where(future, policy.min_contracts, policy.min_vega))]


def _unit_trades(net: pd.DataFrame, market: Snapshot, settings: Settings) -> Trades:
    """One long contract, or a swap paying 1 for each variance point or vol point, for every row."""
    future = (net["kind"] == INDEX_FUTURE).to_numpy()
    start, end = (np.asarray(net[name], dtype="datetime64[D]") for name in ("start", "end"))
    today, calendar = np.full(len(net), as_days(market.day)), market.calendar
    multipliers = {symbol: settings.underlying(symbol).future_multiplier for symbol in net["symbol"].unique()}
    swap = np.where(future, np.nan, 1.0)
    return Trades.of(
        book=net["book"],
        underlying=net["symbol"],
        product=net["kind"].map(_PRODUCTS),
        side="buy",
        currency=net["currency"],
        trade_date=today,
        start_date=np.where(future, np.datetime64("NaT"), start),
        end_date=end,
        payment_date=calendar.shift(end, PAYMENT_LAG),
        strike=0.5 * swap,
        vega_notional=swap,
        variance_notional=swap,
        expected_n=calendar.expected_returns(start, end, today) * swap,
        annualization=SESSIONS_IN_YEAR,
        quantity=np.where(future, 1.0, np.nan),
        price=0.0,
        multiplier=net["symbol"].map(multipliers).where(future),
        outstanding=1.0,
    )
