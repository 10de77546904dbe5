"""Tickets for variance swaps, volatility swaps and VIX futures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from riskengine.arrays import Floats
from riskengine.hedging.listed_hedges import Legs
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.products import kinds
from riskengine.products.terms import PAYMENT_LAG
from riskengine.products.trades import Trades
from riskengine.settings import Settings
from riskengine.valuation.marks import mark
from riskengine.valuation.shocks import Shocks
from riskengine.valuation.snapshot import Snapshot

_VOL_BUMP = 0.01
_BUMPS = Shocks.of(2, vol_shift=[_VOL_BUMP, -_VOL_BUMP])
_VIX_FUTURE_SPREAD = 0.05
_REASONS = {
    "variance_swap": "offsets the book's net variance to this date",
    "volatility_swap": "offsets the vol-of-vol of the book's options",
    "vix_future": "offsets the exposure of the book's options to this future",
}


def swap_tickets(
    exposures: pd.DataFrame, market: Snapshot, settings: Settings, faults: dict[str, str]
) -> Iterator[Legs]:
    """Tickets for what is left of the exposures once they are netted by book and maturity."""
    is_future = exposures["kind"] == "vix_future"
    symbols = exposures["symbol"].where(is_future, market.history.symbol)
    keys = ["book", "currency", "symbol", "kind", "start", "end"]
    net = exposures.assign(symbol=symbols).groupby(keys, as_index=False)[["amount", "gross"]].sum()
    policies = {book: settings.policy(book) for book in net["book"].unique()}

    def setting(name: str) -> Floats:
        return net["book"].map({book: getattr(policy, name) for book, policy in policies.items()}).to_numpy(float)

    net = net[net["amount"].abs() > setting("band") * net["gross"]].reset_index(drop=True)
    if net.empty:
        return
    trades = _unit_trades(net, market, settings)
    marks = mark(trades, market, settings)
    columns = marks.columns()
    bumped = [group.discount * group.pricer.revalue(group.state, _BUMPS) for group in marks.groups]
    unit_vega = marks.gather([(up - down) / (2 * _VOL_BUMP) for up, down in bumped])
    for row in np.flatnonzero(marks.status == "unpriced"):
        faults[trades.book[row]] = f"its {trades.product[row]} hedge to {trades.end_date[row]}: {marks.reason[row]}"

    future, variance = trades.are("vix_future"), trades.are("variance_swap")
    scale = kinds.POINTS**2 * SESSIONS_IN_YEAR / trades.expected_n
    price = np.round(np.where(future, columns["price"], columns["fair_strike"]), 4)
    # The exposure and the ticket's size that go with one unit trade.
    exposure = np.where(future, trades.multiplier, np.where(variance, scale, np.sqrt(scale)))
    size = np.where(variance, 2 * price, 1.0)
    units = np.round(-net["amount"].to_numpy() / exposure * size)
    spread = np.where(variance, setting("variance_swap_spread"), setting("volatility_swap_spread"))
    tickets = {
        "book": trades.book,
        "currency": trades.currency,
        "underlying": trades.underlying,
        "instrument": np.where(future, "future", trades.product),
        "units": units,
        "start_date": trades.start_date,
        "expiry": trades.end_date,
        "strike": np.where(future, np.nan, price),
        "multiplier": trades.multiplier,
        "price": price,
        "cost": np.abs(units) * np.where(future, _VIX_FUTURE_SPREAD * trades.multiplier, spread) / 2,
        "vega": units / size * unit_vega,
        "reason": pd.Series(trades.product).map(_REASONS).to_numpy(dtype=object),
    }
    worthwhile = np.abs(units) >= np.where(future, setting("min_contracts"), setting("min_vega"))
    yield {name: column[worthwhile] for name, column in tickets.items()}


def _unit_trades(net: pd.DataFrame, market: Snapshot, settings: Settings) -> Trades:
    """One long contract, or a swap paying 1 for each variance point or vol point, for every row."""
    future = (net["kind"] == "vix_future").to_numpy()
    start, end = (np.asarray(net[name], dtype="datetime64[D]") for name in ("start", "end"))
    today, calendar = np.full(len(net), as_days(market.day)), market.calendar
    multipliers = {symbol: settings.underlying(symbol).future_multiplier for symbol in net["symbol"].unique()}
    swap = np.where(future, np.nan, 1.0)
    return Trades.of(
        book=net["book"],
        underlying=net["symbol"],
        product=np.where(future, "vix_future", net["kind"].to_numpy(dtype=object) + "_swap"),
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
