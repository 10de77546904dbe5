"""The last stage of a day: the books' totals, value at risk, limits and tickets, and what a person should be told."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Texts, ratio
from riskengine.db.models import results
from riskengine.eod.stages.book_tickets import book_tickets
from riskengine.eod.stages.currencies import DeskRisk, as_one_desk, converted_tail_risks
from riskengine.eod.stages.limits import book_breaches, desk_breaches, tail_risks
from riskengine.eod.stages.tables import Notice, from_columns, joined
from riskengine.eod.stages.valuation import Positions, Valuation
from riskengine.frames import Groups
from riskengine.market.fx import ExchangeRates
from riskengine.risk.predicted import is_large
from riskengine.risk.sensitivities import break_even
from riskengine.schema.common import TradeStatus
from riskengine.schema.measures import GREEKS, PNL, PREDICTED, SENSITIVITIES
from riskengine.schema.table import column_names
from riskengine.settings import Settings
from riskengine.words import format_list

INCOMPLETE = ("unpriced", "stale")
_KEYS = ["book", "underlying", "currency"]
_MOST_REASONS = 200


@dataclass(frozen=True, eq=False)
class Books:
    """The tables are named as in the database. ``complete`` is false if anything is unpriced, stale or unhedged."""

    trade_days: pd.DataFrame
    book_days: pd.DataFrame
    stress_results: pd.DataFrame
    tail_risks: pd.DataFrame
    desk_tail_risks: pd.DataFrame
    converted_tail_risks: pd.DataFrame
    hedge_results: pd.DataFrame
    tickets: pd.DataFrame | None
    notices: list[Notice]
    complete: bool
    desk: DeskRisk | None = None
    """What the desk's limits were held against."""


def do_books(
    positions: Sequence[Positions], valuations: Sequence[Valuation], settings: Settings, rates: ExchangeRates
) -> Books:
    """From each underlying's trades and their valuation, in the same order."""
    trades = joined(results.TradeDay, [each.trade_days for each in valuations])
    stress = joined(results.StressResult, [each.stress_results for each in valuations])
    if trades.empty:
        return Books(
            trades,
            joined(results.BookDay, []),
            stress,
            joined(results.TailRisk, []),
            joined(results.DeskTailRisk, []),
            joined(results.ConvertedTailRisk, []),
            joined(results.HedgeResult, []),
            None,
            [],
            True,
        )
    notional = np.concatenate([each.trades.outstanding * each.trades.variance_notional for each in positions])
    strike = np.concatenate([each.trades.strike for each in positions])
    columns = {str(name): values.to_numpy() for name, values in trades.items()}
    by_book = Groups.by(*(columns[name] for name in _KEYS))
    books = _book_days(columns, by_book, notional, strike, np.concatenate([each.accrued_pnl for each in valuations]))
    incomplete = set(books["book"][books["unpriced"] + books["stale"] > 0])
    outcomes = [part for each in valuations for part in each.outcomes]
    tails, desk_tails = tail_risks(outcomes, incomplete, settings.risk)
    converted_tails = converted_tail_risks(outcomes, incomplete, rates, settings)
    desk, unconverted = as_one_desk(DeskRisk(books, stress, desk_tails), converted_tails, rates, settings)
    notices = [
        *_trade_notices(trades, np.concatenate([each.shared_reasons for each in valuations])),
        *_residual_notices(columns, by_book),
        *(Notice("data", "", "", f"the totals in {rates.currency} are incomplete: {fault}") for fault in unconverted),
        *desk_breaches(*desk, settings),
        *book_breaches(books, stress, tails, settings),
    ]
    for each in valuations:
        notices += [Notice("data", *outlier) for outlier in each.outliers[:_MOST_REASONS]]
        if (more := len(each.outliers) - _MOST_REASONS) > 0:
            notices.append(Notice("data", "", each.symbol, f"{more:,} more trades, with less P&L, are off the market"))
    notices += [Notice("caution", "", each.symbol, caution) for each in valuations for caution in each.cautions]
    if unused := sorted(settings.books.keys() - set(books["book"])):
        notices.append(
            Notice("caution", "", "", f"the configuration names books that have no trade: {format_list(unused)}")
        )
    hedging = book_tickets(valuations, incomplete, settings)
    complete = not incomplete and not unconverted and not any(each.no_tickets for each in valuations)
    return Books(
        trades,
        books,
        stress,
        tails,
        desk_tails,
        converted_tails,
        hedging.results,
        hedging.tickets,
        notices + hedging.notices,
        complete,
        desk,
    )


def _book_days(
    column: dict[str, Any], books: Groups, notional: Floats, strike: Floats, accrued_pnl: Floats
) -> pd.DataFrame:
    """Sums for each book, underlying and currency. A sum over nothing that is priced is NaN, never zero."""
    status, observations = column["status"], column["observations"]
    # Realized variance needs no chain, so a trade that is unpriced for the lack of one still counts.
    live = column["open"] & (status != TradeStatus.EXPIRED) & ~np.isnan(observations)
    size = np.where(live, notional, 0.0)
    weight = size * (observations > 0)
    parts = {
        name: column[name]
        for name in ("pv", "model_reserve", "pv_low", "pv_high", *column_names(SENSITIVITIES + PNL + PREDICTED))
    } | {
        **{f"{name}_before_hedges": column[name] * ~column["hedge"] for name in column_names(GREEKS)},
        "trades": column["open"],
        "unpriced": status == TradeStatus.UNPRICED,
        "stale": status == TradeStatus.STALE,
        "live_swaps_and_options": live,
        "accrued_pnl": np.where(live, accrued_pnl, 0.0),
        "size": size,
        "weight": weight,
        "realized_vol": weight * column["realized_vol"] ** 2,
        "strike": size * strike**2,
    }
    # pandas compensates for rounding as it sums, which a book of offsetting trades needs.
    table = pd.DataFrame(np.array(list(parts.values()), dtype=float).T, copy=False)
    sums = dict(zip(parts, table.groupby(books.number).sum(min_count=1).to_numpy().T, strict=True))
    sums["realized_vol"] = np.sqrt(ratio(sums["realized_vol"], sums.pop("weight")))
    sums["strike"] = np.sqrt(ratio(sums["strike"], sums.pop("size")))
    sums["break_even"] = break_even(sums["theta"], sums["gamma"])
    return from_columns(results.BookDay, sums | {name: column[name][books.first] for name in _KEYS})


def _trade_notices(trades: pd.DataFrame, shared_reasons: Texts) -> Iterator[Notice]:
    """One notice for each reason, naming the trades that it affects."""
    has_reason = trades["reason"].to_numpy() != ""
    if not has_reason.any():
        return
    flagged = trades.loc[has_reason, ["trade_id", "book", "underlying", "status"]]
    flagged = flagged.assign(reason=shared_reasons[has_reason])
    kind = flagged["status"].where(flagged["status"].isin(INCOMPLETE), "caution")
    for name in (*INCOMPLETE, "caution"):
        groups = flagged[kind == name].groupby(["book", "underlying", "reason"])["trade_id"]
        for number, ((book, symbol, reason), ids) in enumerate(groups):
            if number == _MOST_REASONS:
                yield Notice(name, "", "", f"{groups.ngroups - number:,} more reasons are in the marks")
                break
            yield Notice(name, str(book), str(symbol), f"{reason}: {format_list(ids.tolist(), 12)}")


def _residual_notices(column: dict[str, Any], books: Groups) -> Iterator[Notice]:
    """The books whose P&L was far from what yesterday's sensitivities predicted."""
    *parts, residual = column_names(PREDICTED)
    missed, gross = books.sums(column[residual]), books.sums(sum(np.abs(column[name]) for name in parts))
    vega = books.sums(np.where(np.isnan(column[residual]), 0.0, np.abs(column["vega"])))
    for at in np.flatnonzero(is_large(missed, gross, vega)):
        book, symbol, currency = (column[name][books.first[at]] for name in _KEYS)
        text = f"yesterday's sensitivities missed {missed[at]:,.0f} {currency} of the day's P&L"
        yield Notice("caution", book, symbol, f"{text}: see the residual in `pnl --greeks`")
