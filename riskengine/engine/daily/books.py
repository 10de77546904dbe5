"""From the underlyings' results to the books': totals, value at risk, limits and what a person should be told."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from riskengine.arrays import ratio
from riskengine.engine.daily.valuation import Result
from riskengine.products import kinds
from riskengine.risk.history import value_at_risk
from riskengine.risk.pnl import PNL_COLUMNS
from riskengine.risk.sensitivities import SENSITIVITIES, VEGA_BUCKETS, break_even
from riskengine.settings import Limits, RiskRules, Settings
from riskengine.words import abridged

INCOMPLETE = ("unpriced", "stale")
_KEYS = ["book", "underlying", "currency"]
_MOST_REASONS = 200
Notice = tuple[str, str, str, str]
"""The kind, book, underlying and message."""


def book_days(trades: pd.DataFrame) -> pd.DataFrame:
    """Sums for each book, underlying and currency. A sum over nothing that is priced is NaN, never zero."""
    column = {str(name): values.to_numpy() for name, values in trades.items()}
    status, observations = column["status"], column["observations"]
    # Realized variance needs no chain, so a trade that is unpriced for the lack of one still counts.
    live = column["open"] & (status != "expired") & ~np.isnan(observations)
    size = np.where(live, np.abs(column["variance_notional"]), 0.0)
    weight = size * (observations > 0)
    realized = kinds.POINTS**2 * column["annualization"] * column["sum_squared_returns"]
    earned = column["variance_notional"] * (realized - column["strike"] ** 2 * observations) / column["expected_n"]
    parts = {name: column[name] for name in ("pv", "model_reserve", *SENSITIVITIES, *PNL_COLUMNS)} | {
        **{
            f"{name}_before_hedges": column[name] * ~column["hedge"]
            for name in SENSITIVITIES
            if name not in VEGA_BUCKETS
        },
        "trades": column["open"],
        "unpriced": status == "unpriced",
        "stale": status == "stale",
        "live_swaps_and_options": live,
        "accrued_pnl": np.where(live & (column["product"] == "variance_swap"), earned, 0.0),
        "size": size,
        "weight": weight,
        "realized_vol": weight * column["realized_vol"] ** 2,
        "strike": size * column["strike"] ** 2,
    }
    table = pd.DataFrame(np.array(list(parts.values()), dtype=float).T, columns=list(parts))
    books = table.groupby([trades[name] for name in _KEYS]).sum(min_count=1)
    sums = dict(zip(parts, books.to_numpy().T, strict=True))
    sums["realized_vol"] = np.sqrt(ratio(sums["realized_vol"], sums.pop("weight")))
    sums["strike"] = np.sqrt(ratio(sums["strike"], sums.pop("size")))
    return pd.DataFrame(
        sums | {"break_even": break_even(sums["theta"], sums["gamma"])}, index=books.index
    ).reset_index()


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
            reason = f"too little history: {len(days)} of the {needed} days' moves that are needed"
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
    flagged = trades.loc[trades["reason"] != "", ["trade_id", "book", "underlying", "status", "reason"]]
    if flagged.empty:
        return
    kind = flagged["status"].where(flagged["status"].isin(INCOMPLETE), "caution")
    for name in (*INCOMPLETE, "caution"):
        groups = flagged[kind == name].groupby(["book", "underlying", "reason"])["trade_id"]
        for number, ((book, symbol, reason), ids) in enumerate(groups):
            if number == _MOST_REASONS:
                yield name, "", "", f"{groups.ngroups - number:,} more reasons are in the marks"
                break
            yield name, str(book), str(symbol), f"{reason}: {abridged(ids.tolist(), 12)}"


def breaches(tables: dict[str, pd.DataFrame], settings: Settings) -> Iterator[Notice]:
    """Each limit that a book is over, and each that cannot be checked."""
    if all(policy.limits == Limits() for policy in (settings.defaults, *settings.books.values())):
        return
    keys = ["book", "currency"]
    usage = tables["book_days"].groupby(keys)[["vega", "delta", "gamma", "skew", "vol_of_vol"]].sum(min_count=1)
    losses = tables["stress_results"].groupby([*keys, "place"])["pnl"].sum(min_count=1)
    usage["stress_loss"] = -losses.groupby(keys).min().clip(upper=0)
    usage["var"] = tables["tail_risks"].set_index(keys)["var"].clip(lower=0)
    for used in usage.reset_index().to_dict("records"):
        book, currency = used["book"], used["currency"]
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
