"""From the terms that a file states to the terms that are booked: defaults, Expected N and checks."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from riskengine.arrays import Bools, Dates, among
from riskengine.market.calendar import SESSIONS_IN_YEAR, Calendar, third_friday
from riskengine.products import kinds
from riskengine.settings import Underlying

DATE_TERMS = ("trade_date", "start_date", "end_date", "premium_date", "payment_date")
NUMBER_TERMS = (
    "strike", "vega_notional", "variance_notional", "cap", "expected_n", "premium", "payment_lag",
    "annualization", "first_level", "quantity", "price", "multiplier",
)  # fmt: skip
TEXT_TERMS = (
    "trade_id", "book", "underlying", "product", "side", "currency", "counterparty", "denominator",
    "last_level", "dividends", "closures", "root", "settlement", "ticket_id",
)  # fmt: skip
FLAG_TERMS = ("mean_adjusted", "hedge")
TERMS = TEXT_TERMS + DATE_TERMS + NUMBER_TERMS + FLAG_TERMS

PAYMENT_LAG = 2
_HIGHEST_STRIKE = 250.0
_NOTIONAL_TOLERANCE = 0.005
# Their monthly options and futures settle on the opening, under the index's own symbol.
_OPENING_ROOTS = ("SPX", "RUT", "NDX", "DJX")


@dataclass
class Findings:
    """What is wrong with the terms, and what is worth a word, by index label of the row."""

    problems: list[tuple[int, str]] = field(default_factory=list)
    notes: list[tuple[int, str]] = field(default_factory=list)


def as_terms(stated: pd.DataFrame) -> pd.DataFrame:
    """A table with every term, each of one type, and missing where it is not stated."""
    types = (
        dict.fromkeys(TEXT_TERMS, "object")
        | dict.fromkeys(DATE_TERMS, "datetime64[s]")
        | dict.fromkeys(NUMBER_TERMS, "float64")
        | dict.fromkeys(FLAG_TERMS, "boolean")
    )
    return stated.reindex(columns=list(TERMS)).astype(types)


def complete_terms(stated: pd.DataFrame, calendar: Calendar, facts: Underlying, findings: Findings) -> pd.DataFrame:
    """The terms of trades on one underlying, with every default filled in. Faults go to ``findings``."""
    terms = as_terms(stated)
    product = terms["product"].to_numpy()
    realized = among(product, kinds.REALIZED)
    held = product == "underlying"

    def default(name: str, value: object, where: Bools | bool = True) -> None:
        terms[name] = terms[name].mask(terms[name].isna() & where, value)

    default("trade_date", terms["start_date"])
    default("premium_date", terms["trade_date"])
    default("currency", facts.currency)
    default("mean_adjusted", False)
    default("hedge", pd.Series(among(product, kinds.LISTED), terms.index))
    default("variance_notional", terms["vega_notional"] / (2 * terms["strike"]), realized)
    default("vega_notional", terms["variance_notional"] * 2 * terms["strike"], realized)
    default("annualization", SESSIONS_IN_YEAR, realized)
    default("denominator", "n", realized)
    default("last_level", "close", realized)
    default("dividends", "previous", realized)
    default("closures", "disrupted", realized)
    default("multiplier", 1.0, held)
    default("multiplier", facts.future_multiplier, among(product, kinds.FUTURES))
    default("multiplier", 100.0, ~realized)

    _roll_expiries(terms, ~realized, calendar, findings)
    start, end, traded = (_days(terms[name]) for name in ("start_date", "end_date", "trade_date"))
    series = terms["root"].mask(terms["root"].isna() | (product == "future"), terms["underlying"])
    opens = series.isin(_OPENING_ROOTS) & (end == calendar.shift(third_friday(end), 0))
    default("settlement", opens.map({True: "am", False: "pm"}), among(product, (*kinds.LISTED_OPTIONS, "future")))
    scheduled = calendar.expected_returns(_scheduled(start, calendar), _scheduled(end, calendar), traded)
    default("expected_n", pd.Series(scheduled, terms.index, dtype=float), realized)
    lag = terms["payment_lag"].fillna(pd.Series(np.where(realized, PAYMENT_LAG, 0), terms.index))
    paid = calendar.shift(calendar.following(end), lag.to_numpy(dtype=np.int64))
    default("payment_date", pd.Series(paid, terms.index), ~held)

    _check(terms, calendar, facts, findings)
    for row in np.flatnonzero(realized & (terms["expected_n"].to_numpy() != scheduled)).tolist():
        message = f"expected_n is {terms['expected_n'].iloc[row]:g} but {calendar.name} has {scheduled[row]} returns"
        findings.notes.append((terms.index[row], f"{message}; the stated number is used"))
    for name, days in (("start_date", start), ("end_date", end)):
        for row in np.flatnonzero(realized & ~np.isnat(days) & ~calendar.is_session(days)).tolist():
            message = f"{name} {days[row]} is not a trading day; {calendar.following(days[row])} is observed"
            findings.notes.append((terms.index[row], message))
    return terms.astype(dict.fromkeys(FLAG_TERMS, bool))


def _roll_expiries(terms: pd.DataFrame, listed: Bools, calendar: Calendar, findings: Findings) -> None:
    """A listed contract that is dated on a Saturday or a holiday stops trading, and settles, on the session before."""
    stated = _days(terms["end_date"])
    shut = listed & (stated > calendar.sessions[0]) & (stated < calendar.sessions[-1]) & ~calendar.is_session(stated)
    expiry = np.where(shut, calendar.shift(stated, 0), stated)
    terms["end_date"] = expiry.astype("datetime64[s]")
    for row in np.flatnonzero(shut).tolist():
        message = f"end_date {stated[row]} is not a trading day; it expires on {expiry[row]}"
        findings.notes.append((terms.index[row], message))


def _check(terms: pd.DataFrame, calendar: Calendar, facts: Underlying, findings: Findings) -> None:
    def refuse(wrong: "pd.Series[bool] | Bools", cause: str) -> None:
        findings.problems.extend((label, cause) for label in terms.index[np.asarray(wrong)])

    product = terms["product"].to_numpy()
    realized, options = among(product, kinds.REALIZED), among(product, kinds.REALIZED_OPTIONS)
    struck = realized | among(product, kinds.LISTED_OPTIONS + kinds.VIX_OPTIONS)
    required: dict[str, Bools | bool] = dict.fromkeys(("book", "underlying", "product", "side"), True)
    required |= {"start_date": realized, "end_date": product != "underlying", "strike": struck}
    required |= dict.fromkeys(("trade_date", "quantity", "price"), ~realized)
    for name, where in required.items():
        refuse(terms[name].isna() & where, f"{name} is missing")
    vega, variance = terms["vega_notional"], terms["variance_notional"]
    refuse(realized & vega.isna() & variance.isna(), "vega_notional or variance_notional is missing")
    for name in ("quantity", "price", "multiplier"):
        refuse(realized & terms[name].notna(), f"{name} applies only to listed instruments")
    for name in ("vega_notional", "variance_notional", "cap", "premium"):
        refuse(~realized & terms[name].notna(), f"{name} does not apply to a listed instrument")
    refuse((terms["premium"] > 0) & realized & ~options, "a swap has no premium")
    refuse(
        (vega / (2 * terms["strike"] * variance) - 1).abs() > _NOTIONAL_TOLERANCE,
        "vega_notional is not 2 × strike × variance_notional; state one of them",
    )
    refuse(
        realized & (terms["strike"] > _HIGHEST_STRIKE),
        f"strike is above {_HIGHEST_STRIKE:g} vol points; a variance strike of 400 is written as 20",
    )
    refuse(terms["cap"] <= 1, "cap is a multiple of the strike and must be above 1")
    refuse(realized & (terms["end_date"] <= terms["start_date"]), "end_date is not after start_date")
    refuse(terms["end_date"] < terms["trade_date"], "end_date is before trade_date")
    refuse(terms["payment_date"] < terms["end_date"], "payment_date is before end_date")
    refuse(
        (terms["end_date"] > terms["start_date"]) & (terms["expected_n"] < 1 + (terms["denominator"] == "n-1")),
        "the period holds too few returns",
    )
    first, last = calendar.sessions[0], calendar.sessions[-1]
    for name in ("trade_date", "start_date", "end_date"):
        days = _days(terms[name])
        refuse((days < first) | (days > last), f"{name} is outside {calendar.name}'s years, {first} to {last}")
    on_index = among(product, kinds.VIX)
    if facts.volatility_of:
        refuse(~on_index, "only vix_future, vix_call and vix_put can be booked on a volatility index")
    else:
        refuse(on_index, "the underlying of this product must be a volatility index, such as VIX")


def _days(column: "pd.Series[pd.Timestamp]") -> Dates:
    return np.asarray(column, dtype="datetime64[D]")


def _scheduled(days: Dates, calendar: Calendar) -> Dates:
    """Holidays roll forward. A closure stays, since it was a trading day when the contract was written."""
    return np.where(np.isin(days, calendar.closures), days, calendar.following(days))
