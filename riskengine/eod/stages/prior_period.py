"""Corrections to signed days, as P&L of the first open day.

What a trade has made since inception is its value plus its cash. So the last signed day is valued again as it is now
known, without being stored, and each trade's prior-period P&L is that sum less the one that was signed. The first
open day then starts from the corrected figures, and its other causes are those of a desk that was never wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from riskengine.db.events import EventSummary
from riskengine.eod.tables import Notice, concat_tables, from_records
from riskengine.ledger.payloads import describe_events
from riskengine.schema.common import AS_SIGNED, MOVED_OUT, WITHOUT_POSITION, ExceptionKind, TradeStatus
from riskengine.schema.events import TRADE_EVENTS, EventKind
from riskengine.schema.measures import PNL, SENSITIVITIES, VALUES
from riskengine.schema.table import column_names
from riskengine.schema.trades import TRADE_DAYS

_BOOK = ["book", "underlying", "currency"]
_LABELS = [*_BOOK, "product", "hedge"]
_CARRIED = ["last_value", "last_cash", "last_outstanding", "last_revision"]

SIGNED_COLUMNS = ["trade_id", "status", "open", *_LABELS, *_CARRIED]
"""The columns of the signed rows that ``prior_period`` needs."""
ZERO_IN_CORRECTIONS = column_names((*VALUES, *SENSITIVITIES, *PNL))
"""The figures that are zero in a row which holds only a correction or a transfer, but for its own P&L."""

_ROUNDING, _HALF_A_CENT = 1e-6, 0.005


@dataclass(frozen=True, eq=False)
class PriorPeriod:
    """What corrections to signed days add to the first open day. The tables are indexed by trade id."""

    corrected: pd.DataFrame
    """Each trade's row of the last signed day, as it should have been."""
    changes: pd.DataFrame
    """The trades whose P&L changes, with the amount in ``prior_period``."""
    held: pd.DataFrame
    """The ``book`` and ``last_value`` of each trade that was open on the last signed day, as they were signed."""
    events: list[EventSummary]


def prior_period(signed: pd.DataFrame, revalued: pd.DataFrame, events: list[EventSummary]) -> PriorPeriod:
    """Compare each trade's last signed row with its row on that day valued again.

    A trade that now has no price keeps its signed figures.
    """
    # The rows that took a trade out of its old book are no trades, and the next move reuses their ids.
    is_departure = signed["status"].isin(WITHOUT_POSITION) & signed["trade_id"].str.endswith((AS_SIGNED, MOVED_OUT))
    signed, right = signed[~is_departure].set_index("trade_id"), revalued.set_index("trade_id")
    held = signed.loc[signed["open"].astype(bool), ["book", "last_value"]]
    # A corrected booking takes its whole history to another book, where an amendment leaves the past in place.
    rebooked = signed.index.intersection(right.index)
    rebooked = rebooked[rebooked.isin([event.subject for event in events if event.kind == EventKind.TRADE_BOOKED])]
    moved = rebooked[(signed.loc[rebooked, _BOOK].to_numpy() != right.loc[rebooked, _BOOK].to_numpy()).any(axis=1)]
    signed = signed.rename(index={trade_id: trade_id + AS_SIGNED for trade_id in moved})
    unpriced = right["last_value"].isna()
    right.loc[unpriced, _CARRIED] = signed.reindex(right.index[unpriced])[_CARRIED].to_numpy(float)
    gone = signed.loc[~signed.index.isin(right.index), [*_LABELS, *_CARRIED]]
    changes = pd.concat([right[[*_LABELS, *_CARRIED]], gone.assign(last_value=0.0, last_cash=0.0)])
    changes["prior_period"] = _pnl_since_inception(changes) - _pnl_since_inception(signed.reindex(changes.index))
    # Even with no P&L, a trade that leaves a book needs a row there: its cash moves, and its value met the day's rates.
    closed = held.index.difference(right.index[right["open"].astype(bool)])
    is_kept = (changes["prior_period"].abs() > _ROUNDING) | changes.index.isin([*moved, *(moved + AS_SIGNED), *closed])
    return PriorPeriod(right, changes[is_kept], held, events)


def add_prior_period(trades: pd.DataFrame, prior: PriorPeriod) -> pd.DataFrame:
    """Add the corrections to the open day's rows. A trade that has left the books gets a row of its own, at the end."""
    trades = trades.copy()
    amount = trades["trade_id"].map(prior.changes["prior_period"]).astype(float).fillna(0.0)
    # A trade with no price today has no P&L, so its correction is carried until it has one.
    trades["last_cash"] -= amount.where(trades["total"].isna(), 0.0)
    for name in ("total", "prior_period"):
        trades[name] += amount
    closed = prior.changes[~prior.changes.index.isin(trades["trade_id"])].rename_axis("trade_id").reset_index()
    corrections = pnl_only_rows(closed.assign(total=closed["prior_period"]), TradeStatus.CORRECTED)
    return concat_tables(TRADE_DAYS, [trades, corrections])


def pnl_only_rows(given: pd.DataFrame, status: TradeStatus) -> pd.DataFrame:
    """Return rows of ``TRADE_DAYS`` that stand for no position. Any value, risk or P&L that is not given is zero."""
    blank = {"status": status.value, "method": "", "reason": "", "open": False, "knock_out_date": pd.NaT}
    rows = [
        dict.fromkeys(ZERO_IN_CORRECTIONS, 0.0) | blank | {str(name): value for name, value in row.items()}
        for row in given.to_dict("records")
    ]
    return from_records(TRADE_DAYS, rows)


def prior_period_notices(trades: pd.DataFrame, prior: PriorPeriod) -> Iterator[Notice]:
    """Yield a notice of each book's correction, with the events about its own trades or the market that caused it."""
    for (book, symbol, currency), rows in trades[trades["prior_period"].abs() > 0].groupby(_BOOK):
        own, cash = set(rows["trade_id"].str.removesuffix(AS_SIGNED)), rows["prior_period"].sum()
        cause = describe_events(
            event for event in prior.events if event.kind not in TRADE_EVENTS or event.subject in own
        )
        if abs(cash) >= _HALF_A_CENT:
            message = f"{cash:,.2f} {currency} of P&L corrects signed days: {cause or 'an earlier correction'}"
            yield Notice(ExceptionKind.PRIOR_PERIOD, str(book), str(symbol), message)


def _pnl_since_inception(rows: pd.DataFrame) -> "pd.Series[float]":
    return (rows["last_value"] + rows["last_cash"]).astype(float).fillna(0.0)
