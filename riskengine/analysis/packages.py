"""Dispersion packages: the sums of their legs, and the correlation that those imply and have realized."""

import datetime as dt
import json
from functools import cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, or_, select

from riskengine.db.models import inputs, results
from riskengine.eod.stored_day import stored_market
from riskengine.ledger.configuration import settings_on
from riskengine.ledger.day_rates import published_rates
from riskengine.market.fx import ExchangeRates
from riskengine.pricing.correlation import average_correlation
from riskengine.products.realized import PACKAGE, WEIGHT
from riskengine.products.units import POINTS
from riskengine.reports.morning import Record, grouped
from riskengine.valuation.coverage import check_coverage
from riskengine.valuation.market import Market, annualized_vol
from riskengine.words import format_list

COLUMNS = [
    "date", "package", "book", "underlying", "side", "legs", "complete", "implied_correlation",
    "realized_correlation", "strike_correlation", "pv", "pnl", "vega", "model_reserve", "currency", "reason",
]  # fmt: skip
LEG_COLUMNS = [
    "date", "package", "trade_id", "book", "underlying", "role", "side", "weight", "status", "strike", "implied_vol",
    "realized_vol", "pv", "pnl", "vega", "model_reserve", "currency", "reason",
]  # fmt: skip
_SUMS = ("pv", "pnl", "vega", "model_reserve")
_VOLS = {"implied_correlation": "implied_vol", "realized_correlation": "realized_vol", "strike_correlation": "strike"}


def packages_on(
    published: Connection, terms: Connection, day: dt.date, day_id: int, known: dt.datetime | None
) -> list[tuple[Record, list[Record]]]:
    """Each package's row, with its legs'. ``terms`` holds the inputs as they were known."""
    legs = _legs(published, terms, day, day_id)
    if not legs:
        return []
    settings, rates = settings_on(terms, day), published_rates(published, day, known)
    market = cache(lambda symbol: stored_market(published, terms, day, day_id, symbol, settings, set()))
    for leg in legs:
        leg["implied_vol"] = _implied_vol(market(leg["underlying"]), leg)
    return [(_package(own, rates), own) for _, own in sorted(grouped(legs, PACKAGE.name).items())]


def _legs(published: Connection, terms: Connection, day: dt.date, day_id: int) -> list[Record]:
    trade, mark = inputs.Trade, results.TradeDay
    in_force = (trade.valid_from <= day, or_(trade.valid_to.is_(None), trade.valid_to > day))
    columns = (trade.trade_id, trade.side, trade.strike, trade.start_date, trade.end_date, trade.own_terms)
    size = (trade.vega_notional * trade.outstanding).label("size")
    query = select(*columns, size).where(*in_force, trade.own_terms.contains(f'"{PACKAGE.name}":'))
    stated = {row.trade_id: row._asdict() | json.loads(row.own_terms) for row in terms.execute(query)}
    if not stated:
        return []
    figures = (mark.pv, mark.total.label("pnl"), mark.vega, mark.model_reserve, mark.realized_vol)
    names = (mark.trade_id, mark.book, mark.underlying, mark.currency, mark.status, mark.reason, mark.open)
    rows = published.execute(select(*names, *figures).filter_by(day_id=day_id).order_by(mark.trade_id))
    return [{"date": str(day)} | stated[row.trade_id] | row._asdict() for row in rows if row.trade_id in stated]


def _implied_vol(market: Market, leg: Record) -> float | None:
    """The variance strike from today, or from a later start, to the leg's end."""
    sessions = market.sessions_to(np.array([leg["start_date"], leg["end_date"]], dtype="datetime64[D]"))
    if market.calibrated is None or sessions[1] == 0 or check_coverage(market, sessions[1:])[0][0]:
        return None
    return float(annualized_vol(np.diff(market.variance_to(sessions)), np.diff(sessions))[0])


def _package(legs: list[Record], rates: ExchangeRates) -> Record:
    held = [leg for leg in legs if leg["open"]] or legs
    index, reasons = _index(held), []
    head = index or held[0]
    row: Record = {name: head[name] for name in ("date", PACKAGE.name, "book", "currency")} | {"legs": len(held)}
    if lacking := [leg["trade_id"] for leg in legs if leg["status"] in ("unpriced", "stale")]:
        reasons.append(f"unpriced or stale: {format_list(lacking)}")
    for leg in legs:
        leg["rate"], fault = rates.rate(leg["currency"], head["currency"])
        reasons += [fault] if fault and fault not in reasons else []
    row["complete"] = not reasons
    for name in _SUMS:
        parts = [leg[name] * leg["rate"] for leg in legs if leg[name] is not None and leg["rate"]]
        row[name] = sum(parts) if len(parts) == len(legs) else None
    if index is None:
        reasons.append("no leg is alone on its side, so none is known to be the index")
    else:
        members = [leg for leg in held if leg is not index]
        index["role"], row["underlying"], row["side"] = "index", index["underlying"], members[0]["side"]
        correlations, caution = _correlations(index, members)
        row |= correlations
        reasons += [caution] if caution else []
    return row | {"reason": "; ".join(reasons) or None}


def _index(legs: list[Record]) -> Record | None:
    alone = [own[0] for own in grouped(legs, "side").values() if len(own) == 1 < len(legs)]
    alone = [leg for leg in alone if WEIGHT.name not in leg] if len(alone) == 2 else alone
    return alone[0] if len(alone) == 1 else None


def _correlations(index: Record, members: list[Record]) -> tuple[dict[str, Any], str]:
    """In points, and a caution about them. It also gives each member its role and its share of the weights."""
    stated = [WEIGHT.name in leg for leg in members]
    weights = np.array([leg.get(WEIGHT.name, leg["size"] * (leg["rate"] or np.nan)) for leg in members])
    usable = any(stated) == all(stated) and weights.sum() > 0
    for leg, weight in zip(members, weights.tolist(), strict=True):
        leg["role"], leg[WEIGHT.name] = "member", weight / float(weights.sum()) if usable else None
    if not usable:
        return {}, "its members' weights are not known: state every weight, or none and the exchange rates"
    if len(members) < 2:
        return {}, "one member has no correlation"
    found = {}
    for name, vol in _VOLS.items():
        vols = np.array([leg[vol] for leg in (index, *members)], dtype=float)
        value = POINTS * float(average_correlation(vols[0], vols[1:], weights))
        found[name] = value if np.isfinite(value) else None
    if any(value is not None and abs(value) > POINTS for value in found.values()):
        return found, "a correlation is beyond 100, as it can be with only some of the index's members"
    if len({(leg["start_date"], leg["end_date"]) for leg in (index, *members)}) > 1:
        return found, "its legs' dates differ, so its correlations compare unlike periods"
    return found, ""
