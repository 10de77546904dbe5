"""The last stage of a day: the books' totals, value at risk, limits and tickets, and the notices about them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from riskengine.arrays import Floats, Texts, isin, ratio
from riskengine.eod.stages.book_tickets import book_tickets
from riskengine.eod.stages.limits import breaches, missing_rates
from riskengine.eod.stages.prior_period import ZERO_IN_CORRECTIONS, PriorPeriod, add_prior_period, prior_period_notices
from riskengine.eod.stages.transfers import add_transfers
from riskengine.eod.stages.valuation import MOST_NOTICES, Positions, Valuation
from riskengine.eod.stages.value_at_risk import value_at_risk
from riskengine.eod.tables import Notice, Tables, concat_tables, empty_table, from_columns
from riskengine.frames import Groups
from riskengine.market.fx import ExchangeRates
from riskengine.risk.predicted import is_large
from riskengine.risk.sensitivities import break_even
from riskengine.schema.books import BOOK_DAYS, STRESS_RESULTS
from riskengine.schema.cash import CASH_DUE
from riskengine.schema.common import INCOMPLETE, WITHOUT_POSITION, ExceptionKind, TradeStatus
from riskengine.schema.measures import BREAK_EVEN, FIGURES, GREEKS, PREDICTED
from riskengine.schema.table import column_names
from riskengine.schema.tickets import HEDGE_RESULTS
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS
from riskengine.settings import Settings
from riskengine.words import format_list

_KEYS = BOOK_DAYS.key.split()
_SUMMED = [column.name for column in FIGURES if column != BREAK_EVEN]


@dataclass(frozen=True, eq=False)
class BookResults:
    """A day's results across all underlyings."""

    tables: Tables
    tickets: pd.DataFrame | None
    notices: list[Notice]
    complete: bool
    """False if a trade is unpriced or stale, an exchange rate is missing, or a hedge could not be worked out."""


def aggregate_books(
    positions: Sequence[Positions],
    valuations: Sequence[Valuation],
    prior: PriorPeriod | None,
    held: pd.DataFrame | None,
    rates: ExchangeRates,
    settings: Settings,
) -> BookResults:
    """Join each underlying's results, and sum them by book. ``valuations`` are in the order of ``positions``."""
    tables = {
        schema: concat_tables(schema, [each.tables[schema] for each in valuations])
        for schema in (TRADE_DAYS, METHOD_MARKS, CASH_DUE, STRESS_RESULTS)
    }
    notices = list(_trade_notices(tables[TRADE_DAYS], [each.shared_reasons for each in valuations]))
    if prior:
        tables[TRADE_DAYS] = add_prior_period(tables[TRADE_DAYS], prior)
        notices += prior_period_notices(tables[TRADE_DAYS], prior)
    if held is not None:
        tables[TRADE_DAYS] = add_transfers(tables[TRADE_DAYS], held)
    if tables[TRADE_DAYS].empty:
        tables |= {BOOK_DAYS: empty_table(BOOK_DAYS), HEDGE_RESULTS: empty_table(HEDGE_RESULTS)}
        return BookResults({**tables, **value_at_risk([], set(), rates, settings)}, None, [], True)

    trades = {str(name): values.to_numpy() for name, values in tables[TRADE_DAYS].items()}
    by_book = Groups.by(*(trades[name] for name in _KEYS))
    books = tables[BOOK_DAYS] = _book_days(trades, by_book, positions, valuations)
    incomplete = set(books["book"][books["unpriced"] + books["stale"] > 0])
    tables |= value_at_risk([part for each in valuations for part in each.scenario_pnl], incomplete, rates, settings)
    tickets, tables[HEDGE_RESULTS], ticket_notices = book_tickets(valuations, incomplete, settings)

    # A book that has only a correction to signed days, or a transfer out, has no risk to hold against a limit.
    at_risk = tables | {BOOK_DAYS: books[by_book.sums(~isin(trades["status"], WITHOUT_POSITION)) > 0]}
    unconverted = missing_rates(at_risk, rates, settings)
    notices += _residual_notices(trades, by_book)
    notices += [
        Notice(ExceptionKind.DATA, "", "", f"the totals in {rates.currency} are incomplete: {fault}")
        for fault in unconverted
    ]
    notices += breaches(at_risk, rates, settings)
    notices += [notice for each in valuations for notice in each.outliers]
    notices += [
        Notice(ExceptionKind.CAUTION, "", each.symbol, text) for each in valuations for text in each.hedging.cautions
    ]
    if valuations and (unused := sorted(settings.books.keys() - set(at_risk[BOOK_DAYS]["book"]))):
        message = f"the configuration names books that have no trade: {format_list(unused)}"
        notices.append(Notice(ExceptionKind.CAUTION, "", "", message))
    complete = not incomplete and not unconverted and not any(each.hedging.faults for each in valuations)
    return BookResults(tables, tickets, notices + ticket_notices, complete)


def _book_days(
    trades: dict[str, Any], books: Groups, positions: Sequence[Positions], valuations: Sequence[Valuation]
) -> pd.DataFrame:
    """Sum the trades of each book, underlying and currency. A sum over nothing that is priced is NaN, never zero."""
    status, observations = trades["status"], trades["observations"].astype(float)
    is_correction = isin(status, WITHOUT_POSITION)

    def with_corrections(parts: list[Floats]) -> Floats:
        return np.concatenate([*parts, np.full(is_correction.sum(), np.nan)])

    notional = with_corrections([each.trades.outstanding * each.trades.variance_notional for each in positions])
    strike = with_corrections([each.trades.strike for each in positions])
    accrued_pnl = with_corrections([each.accrued_pnl for each in valuations])
    # Realized variance needs no chain, so a trade that is unpriced for the lack of one still counts.
    live = trades["open"].astype(bool) & (status != TradeStatus.EXPIRED) & ~np.isnan(observations)
    size = np.where(live, notional, 0.0)
    weight = size * (observations > 0)
    parts = {name: trades[name] for name in _SUMMED} | {
        **{f"{name}_before_hedges": trades[name] * ~trades["hedge"].astype(bool) for name in column_names(GREEKS)},
        "accrued_pnl": np.where(live, accrued_pnl, 0.0),
        "size": size,
        "weight": weight,
        "realized_vol": weight * trades["realized_vol"] ** 2,
        "strike": size * strike**2,
    }
    values = np.array(list(parts.values()), dtype=float)
    # A correction's zeros must not make the sum of a book's unpriced trades look like zero.
    values[:, is_correction] = np.where(values[:, is_correction] == 0, np.nan, values[:, is_correction])
    # pandas compensates for rounding as it sums, which a book of offsetting trades needs.
    totals = pd.DataFrame(values.T, copy=False).groupby(books.number).sum(min_count=1).to_numpy()
    sums = dict(zip(parts, totals.T, strict=True))
    sums["realized_vol"] = np.sqrt(ratio(sums["realized_vol"], sums.pop("weight")))
    sums["strike"] = np.sqrt(ratio(sums["strike"], sums.pop("size")))
    sums["break_even"] = break_even(sums["theta"], sums["gamma"])
    only_corrections = books.sums(~is_correction) == 0
    sums |= {name: np.where(only_corrections & np.isnan(sums[name]), 0.0, sums[name]) for name in ZERO_IN_CORRECTIONS}
    counted = {
        "trades": trades["open"],
        "unpriced": status == TradeStatus.UNPRICED,
        "stale": status == TradeStatus.STALE,
        "live_swaps_and_options": live,
    }
    sums |= {name: books.sums(flags) for name, flags in counted.items()}
    return from_columns(BOOK_DAYS, sums | {name: trades[name][books.first] for name in _KEYS})


def _trade_notices(trades: pd.DataFrame, shared_reasons: list[Texts]) -> Iterator[Notice]:
    """Yield one notice for each reason that marks have, naming the trades that have it."""
    has_reason = trades["reason"].to_numpy() != ""
    if not has_reason.any():
        return
    flagged = trades.loc[has_reason, ["trade_id", "book", "underlying", "status"]]
    flagged = flagged.assign(reason=np.concatenate(shared_reasons)[has_reason])
    kinds = flagged["status"].where(flagged["status"].isin(INCOMPLETE), ExceptionKind.CAUTION)
    for kind in (ExceptionKind.UNPRICED, ExceptionKind.STALE, ExceptionKind.CAUTION):
        groups = flagged[kinds == kind].groupby(["book", "underlying", "reason"])["trade_id"]
        for number, ((book, symbol, reason), ids) in enumerate(groups):
            if number == MOST_NOTICES:
                yield Notice(
                    kind,
                    "",
                    "",
                    f"{groups.ngroups - number:,} more warnings about marks are left out: see `marks`",
                )
                break
            yield Notice(kind, str(book), str(symbol), f"{reason}: {format_list(ids.tolist(), 12)}")


def _residual_notices(trades: dict[str, Any], books: Groups) -> Iterator[Notice]:
    """Yield a notice for each book whose P&L was far from what yesterday's sensitivities predicted."""
    *parts, residual = (trades[name].astype(float) for name in column_names(PREDICTED))
    missed, gross = books.sums(residual), books.sums(sum(np.abs(part) for part in parts))
    vega = books.sums(np.where(np.isnan(residual), 0.0, np.abs(trades["vega"])))
    for index in np.flatnonzero(is_large(missed, gross, vega)):
        book, symbol, currency = (trades[name][books.first[index]] for name in _KEYS)
        text = f"yesterday's sensitivities missed {missed[index]:,.0f} {currency} of the day's P&L"
        yield Notice(ExceptionKind.CAUTION, book, symbol, f"{text}: see the residual in `pnl --greeks`")
