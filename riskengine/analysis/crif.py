"""Sensitivities in ISDA's Common Risk Interchange Format. It holds no weights, correlations or margin."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from riskengine.market.fx import ExchangeRates
from riskengine.reports.morning import Record
from riskengine.reports.rows import Rows
from riskengine.schema.measures import BUCKETS
from riskengine.valuation import registry
from riskengine.words import format_list
from riskengine.workspace.config import Config

COLUMNS = [
    "TradeID", "PortfolioID", "ProductClass", "RiskType", "Qualifier", "Bucket", "Label1", "Label2", "Amount",
    "AmountCurrency", "AmountUSD",
]  # fmt: skip
_TENORS = {"2w": 10 / 252, "1m": 1 / 12, "3m": 0.25, "6m": 0.5} | {f"{n}y": n for n in (1, 2, 3, 5, 10, 15, 20, 30)}
"""In years."""
_RESIDUAL = "Residual"


def crif_rows(trades: Sequence[Record], rates: ExchangeRates, config: Config) -> tuple[Rows, list[str]]:
    """From one day's positions, marks and risk, a record to a trade. Also what makes the file incomplete."""
    products, rows, faults = registry.products(), [], []
    trades = [trade for trade in trades if not products[trade["product"]].listed]
    names = {symbol.upper(): each for symbol, each in config.crif.items()}
    for status in ("unpriced", "stale"):
        if ids := [trade["trade_id"] for trade in trades if trade["status"] == status]:
            faults.append(f"{status}{', and left out' if status == 'unpriced' else ''}: {format_list(ids)}")
    for trade in (each for each in trades if each["status"] != "unpriced"):
        symbol, currency, rate = trade["underlying"], trade["currency"], rates.rate(trade["currency"], "USD")
        named = names.get(symbol)
        equity = ((named and named.isin) or symbol, str((named and named.bucket) or _RESIDUAL))
        for *labels, amount in _amounts(trade, equity, rates.day):
            if amount:
                owner = (trade["trade_id"], trade["counterparty"], "Equity")
                rows.append((*owner, *labels, amount, currency, rate.value and amount * rate.value))
        faults += [rate.fault] if rate.fault and rate.fault not in faults else []
    symbols = sorted({trade["underlying"] for trade in trades})
    stocks = [symbol for symbol in symbols if not config.underlying(symbol).index]
    lacking = {
        "no counterparty, so no PortfolioID": [trade["trade_id"] for trade in trades if not trade["counterparty"]],
        f"no bucket under [crif], so {_RESIDUAL}": [s for s in symbols if s not in names or not names[s].bucket],
        "no isin under [crif], so the symbol": [s for s in stocks if s not in names or not names[s].isin],
    }
    return Rows(COLUMNS, rows, [f"{what}: {format_list(which)}" for what, which in lacking.items() if which]), faults


def _amounts(
    trade: Record, equity: tuple[str, str], day: dt.date
) -> Iterator[tuple[str, str, str | None, str | None, str | None, float]]:
    def years_to(name: str) -> float:
        return (dt.date.fromisoformat(trade[name]) - day).days / 365

    yield "Risk_Equity", *equity, None, None, trade["delta"] / 100
    vegas = {sessions / 252: trade[f"vega_{name}"] for name, sessions in BUCKETS.items()}
    # The last bucket holds all the vega beyond it.
    last = max(vegas)
    beyond = vegas.pop(last)
    for tenor, amount in _by_tenor(vegas | {max(last, years_to("end_date")): beyond}).items():
        yield "Risk_EquityVol", *equity, tenor, None, amount
    for tenor, amount in _by_tenor({years_to("payment_date"): trade["rho"]}).items():
        yield "Risk_IRCurve", trade["currency"], None, tenor, "OIS", amount
    yield "Risk_FX", trade["currency"], None, None, None, trade["pv"] / 100


def _by_tenor(amounts: Mapping[float, float]) -> dict[str, float]:
    """Amounts by maturity in years, each split linearly between the tenors on either side."""
    places = np.interp(list(amounts), list(_TENORS.values()), np.arange(len(_TENORS)))
    shares = np.maximum(1 - np.abs(places.round(9) - np.arange(len(_TENORS))[:, None]), 0.0)
    return dict(zip(_TENORS, (shares @ np.array(list(amounts.values()))).tolist(), strict=True))
