"""Sensitivities in ISDA's Common Risk Interchange Format. It holds no weights, correlations or margin."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from riskengine.analysis.queries import positions, read_days
from riskengine.db.store import Store
from riskengine.eod.currencies import published_rates
from riskengine.errors import RiskEngineError
from riskengine.market.fx import ExchangeRates
from riskengine.schema.analysis import CRIF
from riskengine.schema.common import INCOMPLETE, TradeStatus
from riskengine.schema.measures import BUCKETS
from riskengine.schema.table import Record, Table
from riskengine.schema.trades import MARKS, RISK
from riskengine.valuation import registry
from riskengine.words import format_list
from riskengine.workspace.config import Config
from riskengine.workspace.selection import Selection, selected_days

_TENORS = {"2w": 10 / 252, "1m": 1 / 12, "3m": 0.25, "6m": 0.5} | {f"{n}y": n for n in (1, 2, 3, 5, 10, 15, 20, 30)}
"""ISDA's tenors, in years."""
_RESIDUAL = "Residual"


def crif(store: Store, config: Config, selection: Selection) -> tuple[Table, bool]:
    """Return one day's CRIF file, and whether it is complete. Its notes say what it lacks."""
    days = selected_days(store, selection)
    if len(days) != 1:
        raise RiskEngineError("a CRIF file is for one processed day: give its --date")
    day, risk = days[0].date, read_days(store, RISK, selection)
    terms = {row["trade_id"]: row for row in positions(store, selection).records()}
    marks = {row["trade_id"]: row for row in read_days(store, MARKS, selection).records()}
    # A trade whose last day is postponed may have left the positions.
    unknown = {"counterparty": None, "end_date": str(day), "payment_date": str(day)}
    trades = [terms.get(row["trade_id"], unknown) | marks[row["trade_id"]] | row for row in risk.records()]
    table, faults = _crif_rows(trades, published_rates(store, day, selection.known), config)
    return Table(CRIF, table.rows, [*risk.notes, *table.notes, *faults]), not faults


def _crif_rows(trades: Sequence[Record], rates: ExchangeRates, config: Config) -> tuple[Table, list[str]]:
    """Return the rows for trades that each have their terms, mark and risk, and what makes those rows incomplete."""
    products, rows, faults = registry.products(), [], []
    trades = [trade for trade in trades if not products[trade["product"]].listed]
    names = {symbol.upper(): each for symbol, each in config.crif.items()}
    for status in INCOMPLETE:
        if ids := [trade["trade_id"] for trade in trades if trade["status"] == status]:
            left_out = ", and left out" if status == TradeStatus.UNPRICED else ""
            faults.append(f"these trades are {status}{left_out}: {format_list(ids)}")
    for trade in (each for each in trades if each["status"] != TradeStatus.UNPRICED):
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
        "these trades have no counterparty, so no PortfolioID": [
            trade["trade_id"] for trade in trades if not trade["counterparty"]
        ],
        f"these underlyings have no bucket under [crif], so are in {_RESIDUAL}": [
            s for s in symbols if s not in names or not names[s].bucket
        ],
        "these stocks have no isin under [crif], so go by their symbol": [
            s for s in stocks if s not in names or not names[s].isin
        ],
    }
    return Table(CRIF, rows, [f"{what}: {format_list(which)}" for what, which in lacking.items() if which]), faults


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
    """Split amounts, keyed by maturity in years, linearly between the tenors on either side of each."""
    places = np.interp(list(amounts), list(_TENORS.values()), np.arange(len(_TENORS)))
    shares = np.maximum(1 - np.abs(places.round(9) - np.arange(len(_TENORS))[:, None]), 0.0)
    return dict(zip(_TENORS, (shares @ np.array(list(amounts.values()))).tolist(), strict=True))
