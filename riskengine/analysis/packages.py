"""Dispersion packages: the sums of their legs, and the correlation that those imply and have realized."""

import json
from functools import cache
from typing import Any

import numpy as np

from riskengine.db.store import Store
from riskengine.eod.currencies import convert_record
from riskengine.eod.stored_day import StoredDay, open_days
from riskengine.market.fx import ExchangeRates
from riskengine.pricing.correlation import average_correlation
from riskengine.products.realized import PACKAGE, WEIGHT
from riskengine.products.units import POINTS
from riskengine.schema.analysis import PACKAGE_LEGS, PACKAGES
from riskengine.schema.common import INCOMPLETE
from riskengine.schema.inputs import TRADE_VERSIONS
from riskengine.schema.table import Record, Table, group_records
from riskengine.schema.trades import TRADE_DAYS
from riskengine.valuation.coverage import check_coverage
from riskengine.valuation.market import Market, annualized_vol
from riskengine.words import format_list
from riskengine.workspace.selection import Selection

_SUMS = ("pv", "pnl", "vega", "model_reserve")
_FROM_MARKS = TRADE_DAYS.with_columns(
    TRADE_DAYS.pick("trade_id book underlying currency status reason open pv total vega model_reserve realized_vol")
)
_VOLS = {"implied_correlation": "implied_vol", "realized_correlation": "realized_vol", "strike_correlation": "strike"}


def packages(store: Store, selection: Selection, by_leg: bool) -> Table:
    """Return the packages that have a leg in the selected book and on the selected underlying, or their legs."""
    records, notes = [], list[str]()
    for day in open_days(store, selection):
        notes = notes or day.notes
        for package, legs in packages_on(day):
            if any(selection.filters.items() <= leg.items() for leg in legs):
                records += legs if by_leg else [package]
    return Table.from_records(PACKAGE_LEGS if by_leg else PACKAGES, records, notes)


def packages_on(day: StoredDay) -> list[tuple[Record, list[Record]]]:
    """Return each package's row on a day, with the rows of its legs."""
    legs, market = _legs(day), cache(day.market)
    for leg in legs:
        leg["implied_vol"] = _implied_vol(market(leg["underlying"]), leg)
    return [(_package(own, day.rates), own) for _, own in sorted(group_records(legs, PACKAGE.name).items())]


def _legs(day: StoredDay) -> list[Record]:
    frame = day.inputs.trades.with_own_term(day.date, PACKAGE.name)
    if frame.empty:
        return []
    rows = day.table(TRADE_DAYS, _FROM_MARKS.names)
    marks = {
        row["trade_id"]: row
        for row in Table.from_frame(_FROM_MARKS, rows[rows["trade_id"].isin(frame["trade_id"])]).records()
    }
    legs = []
    for terms in Table.from_frame(TRADE_VERSIONS, frame).records():
        if mark := marks.get(terms["trade_id"]):
            size = terms["vega_notional"] and terms["vega_notional"] * terms["outstanding"]
            legs.append(
                terms
                | json.loads(terms["own_terms"])
                | mark
                | {"date": str(day.date), "pnl": mark["total"], "size": size}
            )
    return legs


def _implied_vol(market: Market, leg: Record) -> float | None:
    """Return the variance strike from today, or from the leg's start if that is later, to its end."""
    sessions = market.sessions_to(np.array([leg["start_date"], leg["end_date"]], dtype="datetime64[D]"))
    if market.calibrated is None or sessions[1] == 0 or check_coverage(market, sessions[1:])[0][0]:
        return None
    return float(annualized_vol(np.diff(market.variance_to(sessions)), np.diff(sessions))[0])


def _package(legs: list[Record], rates: ExchangeRates) -> Record:
    held = [leg for leg in legs if leg["open"]] or legs
    index, reasons = _index_leg(held), []
    head = index or held[0]
    row: Record = {name: head[name] for name in ("date", PACKAGE.name, "book", "currency")} | {"legs": len(held)}
    if lacking := [leg["trade_id"] for leg in legs if leg["status"] in INCOMPLETE]:
        reasons.append(f"unpriced or stale: {format_list(lacking)}")
    converted = []
    for leg in legs:
        amounts, fault = convert_record(leg, PACKAGE_LEGS, rates, head["currency"])
        converted.append(amounts)
        leg["rate"] = amounts["fx_rate"]
        reasons += [fault] if fault and fault not in reasons else []
    row["complete"] = not reasons
    for name in _SUMS:
        parts = [each[name] for each in converted]
        row[name] = None if None in parts else sum(parts)
    if index is None:
        reasons.append("the index leg is not known: it should be the only leg on its side, buy or sell")
    else:
        members = [leg for leg in held if leg is not index]
        index["role"], row["underlying"], row["side"] = "index", index["underlying"], members[0]["side"]
        correlations, caution = _correlations(index, members)
        row |= correlations
        reasons += [caution] if caution else []
    return row | {"reason": "; ".join(reasons) or None}


def _index_leg(legs: list[Record]) -> Record | None:
    alone = [own[0] for own in group_records(legs, "side").values() if len(own) == 1 < len(legs)]
    alone = [leg for leg in alone if WEIGHT.name not in leg] if len(alone) == 2 else alone
    return alone[0] if len(alone) == 1 else None


def _correlations(index: Record, members: list[Record]) -> tuple[dict[str, Any], str]:
    """Return a package's correlations in points, and any caution. Each member is given its role and its weight."""
    given = [WEIGHT.name in leg for leg in members]
    weights = np.array([leg.get(WEIGHT.name, leg["size"] * (leg["rate"] or np.nan)) for leg in members])
    usable = any(given) == all(given) and weights.sum() > 0
    for leg, weight in zip(members, weights.tolist(), strict=True):
        leg["role"], leg[WEIGHT.name] = "member", weight / float(weights.sum()) if usable else None
    if not usable:
        return {}, "the members' weights are not known: give every member a weight, or supply the exchange rates"
    if len(members) < 2:
        return {}, "a package with only one member has no correlation"
    found = {}
    for name, vol in _VOLS.items():
        vols = np.array([leg[vol] for leg in (index, *members)], dtype=float)
        value = POINTS * float(average_correlation(vols[0], vols[1:], weights))
        found[name] = value if np.isfinite(value) else None
    if any(value is not None and abs(value) > POINTS for value in found.values()):
        return (
            found,
            "a correlation is beyond 100, which can happen when the package has only some of the index's members",
        )
    if len({(leg["start_date"], leg["end_date"]) for leg in (index, *members)}) > 1:
        return found, "its legs' dates differ, so its correlations compare unlike periods"
    return found, ""
