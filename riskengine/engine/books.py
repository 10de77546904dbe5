"""From the underlyings' results to the books': totals, value at risk, limits and what a person should be told."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from riskengine.engine.intake import some
from riskengine.engine.valuation import Result
from riskengine.products import kinds
from riskengine.risk.history import value_at_risk
from riskengine.risk.pnl import PNL_COLUMNS
from riskengine.risk.sensitivities import SENSITIVITIES, VEGA_BUCKETS, break_even
from riskengine.settings import Limits, RiskRules, Settings

INCOMPLETE = ("unpriced", "stale")
_KEYS = ["book", "underlying", "currency"]
_MOST_REASONS = 200
Notice = tuple[str, str, str, str]
"""The kind, book, underlying and message."""


def book_days(trades: pd.DataFrame) -> pd.DataFrame:
    """Sums for each book, underlying and currency. A sum over nothing that is priced is NaN, never zero."""
    live = trades["status"].isin(("live", "stale")) & trades["product"].isin(kinds.REALIZED)
    size = trades["variance_notional"].abs() * live
    weight = size * (trades["observations"] > 0)
    swaps = live & (trades["product"] == "variance_swap")
    earned = (
        kinds.POINTS**2 * trades["annualization"] * trades["sum_squared_returns"]
        - trades["strike"] ** 2 * trades["observations"]
    )
    greeks = [name for name in SENSITIVITIES if name not in VEGA_BUCKETS]
    parts = trades[[*_KEYS, "pv", "model_reserve", *SENSITIVITIES, *PNL_COLUMNS]].assign(
        **{f"{name}_before_hedges": trades[name] * ~trades["hedge"] for name in greeks},
        trades=trades["open"],
        unpriced=trades["status"] == "unpriced",
        stale=trades["status"] == "stale",
        live_swaps_and_options=live,
        accrued_pnl=(trades["variance_notional"] * earned / trades["expected_n"]).where(swaps, 0.0),
        size=size,
        weight=weight,
        realized_vol=weight * trades["realized_vol"] ** 2,
        strike=size * trades["strike"] ** 2,
    )
    books = parts.groupby(_KEYS, as_index=False).sum(min_count=1)
    size, weight = books.pop("size"), books.pop("weight")
    return books.assign(
        realized_vol=np.sqrt(books["realized_vol"] / weight.where(weight > 0)),
        strike=np.sqrt(books["strike"] / size.where(size > 0)),
        break_even=break_even(books["theta"].to_numpy(), books["gamma"].to_numpy()),
    )


def incomplete_books(books: pd.DataFrame) -> set[str]:
    """Those with a trade that is unpriced or stale."""
    return set(books["book"][books["unpriced"] + books["stale"] > 0])


def tail_risks(results: Sequence[Result], incomplete: set[str], rules: RiskRules) -> pd.DataFrame:
    """Each book's value at risk, over the days on which all of its underlyings have a move."""
    parts: dict[tuple[str, str], list[dict[dt.date, float]]] = defaultdict(list)
    for result in results:
        for (book, _, currency), changes in result.tails.items():
            parts[book, currency].append(changes)
    needed = max(rules.var_min_days, int(np.ceil(round(1 / (1 - rules.var_confidence), 9))))
    rows = []
    for (book, currency), tails in sorted(parts.items()):
        days = sorted(set.intersection(*map(set, tails)))
        figures, reason = (np.nan, np.nan), ""
        if book in incomplete:
            reason = "the book has unpriced or stale trades"
        elif len(days) < needed:
            reason = f"too little history: {len(days)} days' moves are stored, and {needed} are needed"
        else:
            figures = value_at_risk(
                np.sum([[tail[day] for day in days] for tail in tails], axis=0), rules.var_confidence
            )
        rows.append((book, currency, rules.var_confidence, len(days), *figures, reason))
    return pd.DataFrame(
        rows, columns=["book", "currency", "confidence", "scenarios", "var", "expected_shortfall", "reason"]
    )


def trade_notices(trades: pd.DataFrame) -> Iterator[Notice]:
    """One notice for each reason, naming the trades that it affects."""
    flagged = trades[trades["reason"] != ""]
    kind = flagged["status"].where(flagged["status"].isin(INCOMPLETE), "caution")
    for name in (*INCOMPLETE, "caution"):
        groups = flagged[kind == name].groupby(["book", "underlying", "reason"])["trade_id"]
        for number, ((book, symbol, reason), ids) in enumerate(groups):  # type: ignore[misc]
            if number == _MOST_REASONS:
                yield name, "", "", f"{groups.ngroups - number:,} more reasons are in the marks"
                break
            yield name, book, symbol, f"{reason}: {some(ids.tolist(), 12)}"


def breaches(tables: dict[str, pd.DataFrame], settings: Settings) -> Iterator[Notice]:
    """Each limit that a book is over, and each that cannot be checked."""
    if all(policy.limits == Limits() for policy in (settings.defaults, *settings.books.values())):
        return
    keys = ["book", "currency"]
    usage = (
        tables["book_days"].groupby(keys)[["vega", "delta", "gamma", "skew", "vol_of_vol"]].sum(min_count=1)
    )
    losses = tables["stress_results"].groupby([*keys, "place"])["pnl"].sum(min_count=1)
    usage["stress_loss"] = -losses.groupby(keys).min().clip(upper=0)
    usage["var"] = tables["tail_risks"].set_index(keys)["var"].clip(lower=0)
    for (book, currency), used in usage.iterrows():  # type: ignore[misc]
        for name in Limits.model_fields:
            limit = getattr(settings.policy(book).limits, name)
            if limit is not None and np.isnan(used[name]):
                yield "caution", book, "", f"the limit on {name} cannot be checked: there is no figure for it"
            elif limit is not None and abs(used[name]) > limit:
                yield (
                    "breach",
                    book,
                    "",
                    f"{name} is {used[name]:,.0f} {currency}, over its limit of {limit:,.0f}",
                )
