"""Made-up trades for the random sequences, and changes to them. Each follows from a seed."""

import datetime as dt
import random

from tests.sequences import market
from tests.sequences.broker import BOOK
from tests.sequences.market import DAYS

BOOKS, COUNTERPARTIES = ["flow", "exotics", "hedged"], ["BANKA", "BANKB", "BANKZ"]
SWAPS = ["variance_swap", "variance_swap", "volatility_swap", "variance_call", "gamma_swap", "corridor_variance_swap"]
LISTED = ["call", "put", "future", "underlying", "variance_future"]
LISTED_EXPIRIES = [dt.date(2025, 11, 25), dt.date(2025, 12, 5), market.CHAIN_EXPIRIES[0]]
BROKERED = {"trade_id": "STRIPPED", "book": BOOK, "underlying": "SIM", "product": "variance_swap", "side": "sell"}
BROKERED |= {"start_date": DAYS[0], "end_date": market.CHAIN_EXPIRIES[1], "strike": 20.0, "vega_notional": 50_000.0}
"""The swap whose strip the simulated broker trades. No other book wants options of its expiry."""


def row(trade_id, seed, on, splits):
    """A row of a trades file, struck on the day of this number. Many end within a few days."""
    choose = random.Random(seed).choice
    symbol, product = choose(list(market.SPOTS)), choose([*SWAPS, *LISTED])
    terms = {"trade_id": trade_id, "book": choose(BOOKS), "underlying": symbol, "product": product}
    terms |= {"side": choose(["buy", "sell"]), "trade_date": DAYS[on], "counterparty": choose(COUNTERPARTIES)}
    terms |= choose([{}, {"fee": 25.0}])
    level, end = market.SPOTS[symbol] / (splits if symbol == "STK" else 1), DAYS[on + choose([2, 3, 5, 16])]
    if product == "variance_future":
        return terms | {"start_date": DAYS[0], "end_date": end, "last_level": "close", "quantity": 40, "price": 410.0}
    if product in LISTED:
        expiry = choose([day for day in LISTED_EXPIRIES if day > DAYS[on]][:2])
        terms |= {"quantity": choose([4, 8]), "price": level * (0.02 if product in ("call", "put") else 1.0)}
        terms |= {} if product == "underlying" else {"end_date": expiry}
        return terms | ({"strike": level} if product in ("call", "put") else {})
    terms |= {"start_date": DAYS[on], "end_date": end, "strike": choose([18.0, 22.0]), "vega_notional": 10_000.0}
    if product == "variance_call":
        # A deferred premium is discounted, so only the currency without interest has one.
        terms |= {"premium": 22_000.0, "premium_date": DAYS[on + (choose([0, 2, 20]) if symbol == "SIM" else 0)]}
    return terms | ({"upper_barrier": 1.01 * level} if product == "corridor_variance_swap" else {})


def opposite(trade_id, lot, date):
    side = "sell" if lot["side"] == "buy" else "buy"
    return lot | {"trade_id": trade_id, "side": side, "trade_date": date, "price": round(1.01 * lot["price"], 2)}


def amendment(row, seed):
    """Other values for one or two of a trade's terms."""
    choose = random.Random(seed).choice
    options = [{"fee": choose([0.0, 40.0])}, {"side": choose(["buy", "sell"])}]
    if "quantity" in row:
        options += [{"quantity": row["quantity"] * choose([2, 3])}, {"price": round(row["price"] * 1.02, 2)}]
    else:
        options += [{"strike": choose([19.0, 21.0])}, {"vega_notional": choose([5_000.0, 30_000.0])}]
        options += [{"end_date": DAYS[max(DAYS.index(row["end_date"]) + choose([-2, -1, 2]), 0)]}] * 2
    if "premium" in row:
        options += [{"premium": choose([20_000.0, 25_000.0])}] * 2
    return choose(options) | choose([{}, {}, choose(options)])


def correction(row, seed):
    """Other values for terms of a booking, including those that only a correction can change."""
    choose = random.Random(seed + 1000).choice
    options = [amendment(row, seed), {"book": choose(BOOKS)}, {"counterparty": choose(COUNTERPARTIES)}]
    if "premium" not in row:
        date = DAYS[max(DAYS.index(row["trade_date"]) + choose([-1, 1]), 0)]
        options.append({"trade_date": date} | ({} if "quantity" in row else {"start_date": date}))
    if row["product"] in ("variance_swap", "volatility_swap"):
        options += [
            {"underlying": choose(list(market.SPOTS))},
            {"product": choose(["variance_swap", "volatility_swap"])},
        ]
    return choose(options)
