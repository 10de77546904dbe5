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
from riskengine.schema.common import ExceptionKind, TradeStatus
from riskengine.schema.events import TRADE_EVENTS, EventKind
from riskengine.schema.measures import PNL, SENSITIVITIES, VALUES
from riskengine.schema.table import column_names
from riskengine.schema.trades import TRADE_DAYS

_BOOK = ["book", "underlying", "currency"]
_LABELS = [*_BOOK, "product", "hedge"]
_CARRIED = ["last_value", "last_cash", "last_outstanding", "last_revision"]

SIGNED_COLUMNS = ["trade_id", "status", *_LABELS, *_CARRIED]
"""The columns of the signed rows that ``prior_period`` needs."""
ZERO_IN_CORRECTIONS = column_names((*VALUES, *SENSITIVITIES, *PNL))
"""The figures that are zero in a row which holds only a correction, but for ``total`` and ``prior_period``."""

_ROUNDING, _HALF_A_CENT = 1e-6, 0.005
_AS_SIGNED = " (as signed)"


@dataclass(frozen=True, eq=False)
class PriorPeriod:
    """What corrections to signed days add to the first open day. Both tables are indexed by trade id."""

    corrected: pd.DataFrame
    """Each trade's row of the last signed day, as it should have been."""
    changes: pd.DataFrame
    """The trades whose P&L changes, with the amount in ``prior_period``."""
    events: list[EventSummary]


def prior_period(signed: pd.DataFrame, revalued: pd.DataFrame, events: list[EventSummary]) -> PriorPeriod:
    """Compare each trade's last signed row with its row on that day valued again.

    A trade that now has no price keeps its signed figures.
    """
    # The row that took a moved trade's past out of its old book is no trade, and the next move reuses its id.
    is_transfer = (signed["status"] == TradeStatus.CORRECTED) & signed["trade_id"].str.endswith(_AS_SIGNED)
    signed, right = signed[~is_transfer].set_index("trade_id"), revalued.set_index("trade_id")
    unpriced = right["last_value"].isna()
    right.loc[unpriced, _CARRIED] = signed.reindex(right.index[unpriced])[_CARRIED].to_numpy(float)
    # A corrected booking takes its whole history to another book, where an amendment leaves the past in place.
    rebooked = signed.index.intersection(right.index[~unpriced])
    rebooked = rebooked[rebooked.isin([event.subject for event in events if event.kind == EventKind.TRADE_BOOKED])]
    moved = rebooked[(signed.loc[rebooked, _BOOK].to_numpy() != right.loc[rebooked, _BOOK].to_numpy()).any(axis=1)]
    signed = signed.rename(index={trade_id: trade_id + _AS_SIGNED for trade_id in moved})
    gone = signed.loc[~signed.index.isin(right.index), [*_LABELS, *_CARRIED]]
    changes = pd.concat([right[[*_LABELS, *_CARRIED]], gone.assign(last_value=0.0, last_cash=0.0)])
    changes["prior_period"] = _pnl_since_inception(changes) - _pnl_since_inception(signed.reindex(changes.index))
    return PriorPeriod(right, changes[changes["prior_period"].abs() > _ROUNDING], events)


def add_prior_period(trades: pd.DataFrame, prior: PriorPeriod) -> pd.DataFrame:
    """Add the corrections to the open day's rows. A trade that has left the books gets a row of its own, at the end."""
    trades = trades.copy()
    amount = trades["trade_id"].map(prior.changes["prior_period"]).astype(float).fillna(0.0)
    # A trade with no price today has no P&L, so its correction is carried until it has one.
    trades["last_cash"] -= amount.where(trades["total"].isna(), 0.0)
    for name in ("total", "prior_period"):
        trades[name] += amount
    closed = prior.changes[~prior.changes.index.isin(trades["trade_id"])].rename_axis("trade_id").reset_index()
    blank = {"status": TradeStatus.CORRECTED.value, "method": "", "reason": "", "open": False, "knock_out_date": pd.NaT}
    rows = [
        dict.fromkeys(ZERO_IN_CORRECTIONS, 0.0) | blank | {str(name): value for name, value in row.items()}
        for row in closed.assign(total=closed["prior_period"]).to_dict("records")
    ]
    return concat_tables(TRADE_DAYS, [trades, from_records(TRADE_DAYS, rows)])


def prior_period_notices(trades: pd.DataFrame, prior: PriorPeriod) -> Iterator[Notice]:
    """Yield a notice of each book's correction, with the events about its own trades or the market that caused it."""
    for (book, symbol, currency), rows in trades[trades["prior_period"].abs() > 0].groupby(_BOOK):
        own, cash = set(rows["trade_id"].str.removesuffix(_AS_SIGNED)), rows["prior_period"].sum()
        cause = describe_events(
            event for event in prior.events if event.kind not in TRADE_EVENTS or event.subject in own
        )
        if abs(cash) >= _HALF_A_CENT:
            message = f"{cash:,.2f} {currency} of P&L corrects signed days: {cause or 'an earlier correction'}"
            yield Notice(ExceptionKind.PRIOR_PERIOD, str(book), str(symbol), message)


def _pnl_since_inception(rows: pd.DataFrame) -> "pd.Series[float]":
    return (rows["last_value"] + rows["last_cash"]).astype(float).fillna(0.0)
