"""Each book's daily risk and stress loss, before and after its tickets."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Ints, ParallelArrays, Texts
from riskengine.hedging.instruments import unit_changes
from riskengine.hedging.tickets import Tickets
from riskengine.risk import stress
from riskengine.risk.scenarios import WeightedShocks
from riskengine.settings import Settings
from riskengine.valuation.marks import Marks
from riskengine.valuation.shocks import Shocks


@dataclass(frozen=True, eq=False)
class BookChanges:
    """The change in value of one book's trades on one underlying, in one currency, in each scenario."""

    book: str
    currency: str
    daily: Floats
    daily_unhedged: Floats
    stressed: Floats
    stressed_unhedged: Floats


@dataclass(frozen=True, eq=False)
class BookRisks:
    """The changes in value of every book on one underlying, with the scenarios that produced them."""

    scenarios: WeightedShocks
    stresses: Shocks
    books: list[BookChanges]


@dataclass(frozen=True, eq=False)
class HedgeResults(ParallelArrays):
    """Each book's risk unhedged, before its tickets and after them.

    Risk is one day's standard deviation, and stress is the worst loss. Both are in cash and never negative.
    """

    book: Texts
    currency: Texts
    policy: Texts
    risk_unhedged: Floats
    risk_before: Floats
    risk_after: Floats
    stress_unhedged: Floats
    stress_before: Floats
    stress_after: Floats
    cost: Floats
    tickets: Ints


def book_risks(
    marks: Marks, portfolios: stress.Portfolios, stressed: pd.DataFrame, scenarios: WeightedShocks, settings: Settings
) -> BookRisks:
    """Return each book's changes in value under the daily scenarios and the stresses.

    ``portfolios`` and ``stressed`` come from ``stress.table``. Trades on a volatility index, such as VIX, are summed
    with trades on its underlying, such as SPX.
    """
    count = len(portfolios.keys)
    number = np.where(portfolios.number < 0, -1, portfolios.number + count * marks.trades.hedge)
    own, hedges = np.split(stress.revalue(marks, scenarios.shocks, number, 2 * count), 2, axis=1)
    stresses = stress.as_shocks([each for _, each in stress.scenarios(settings.risk, settings.scenarios)])
    losses = [stressed[name].to_numpy().reshape(len(stresses), count) for name in ("pnl", "pnl_before_hedges")]
    columns: dict[tuple[str, str], list[int]] = {}
    for at, (book, _, currency) in enumerate(portfolios.keys):
        columns.setdefault((book, currency), []).append(at)
    books = [
        BookChanges(*key, *(changes[:, at].sum(axis=1) for changes in (own + hedges, own, *losses)))
        for key, at in columns.items()
    ]
    return BookRisks(scenarios, stresses, books)


def worst_loss(changes: Floats) -> float:
    """Return the largest loss among the scenarios as a positive number, or zero if none loses."""
    return float(np.max(-changes, initial=0.0))


def hedge_results(risks: BookRisks, tickets: Tickets, marks: Marks, settings: Settings) -> HedgeResults:
    """Return each book's risk and stress loss before and after its tickets, by full revaluation."""
    daily, stressed = np.zeros((len(risks.scenarios.shocks), 0)), np.zeros((len(risks.stresses), 0))
    if len(tickets):
        daily, stressed = unit_changes(tickets, marks.market, settings, risks.scenarios.shocks, risks.stresses)
    results = []
    for each in risks.books:
        own = (tickets.book == each.book) & (tickets.currency == each.currency)
        results.append(
            HedgeResults.create(
                1,
                book=each.book,
                currency=each.currency,
                policy=settings.policy(each.book).hedge_with,
                risk_unhedged=risks.scenarios.deviation(each.daily_unhedged),
                risk_before=risks.scenarios.deviation(each.daily),
                risk_after=risks.scenarios.deviation(each.daily + daily[:, own] @ tickets.units[own]),
                stress_unhedged=worst_loss(each.stressed_unhedged),
                stress_before=worst_loss(each.stressed),
                stress_after=worst_loss(each.stressed + stressed[:, own] @ tickets.units[own]),
                cost=tickets.cost[own].sum(),
                tickets=own.sum(),
            )
        )
    return HedgeResults.concat(results)
