"""Corrections to signed days, as P&L of the first open day.

What a trade has made since inception is its value plus its cash. So the last signed day is valued again, as it is
now known and without being stored, and each trade's prior-period P&L is that sum less the one that was signed. The
first open day then starts from the corrected figures, and its other causes are those of a desk that was never wrong.
"""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Date, Row, func, or_, select

from riskengine.db.bulk import read_frame
from riskengine.db.models import inputs, results
from riskengine.eod.inputs import CORRECTED, STOOD
from riskengine.eod.stages.books import Books
from riskengine.eod.stages.tables import Notice, from_records, joined
from riskengine.ledger.configuration import trades_on
from riskengine.ledger.payloads import Kind, in_words
from riskengine.ledger.trades.versions import TRADE_EVENTS
from riskengine.schema.measures import PNL, SENSITIVITIES
from riskengine.schema.table import column_names

_BOOK = ["book", "underlying", "currency"]
_LABELS = [*_BOOK, "product", "hedge"]
_LEDGER = ["last_value", "last_cash", "last_outstanding", "last_revision"]
_NOTHING = dict.fromkeys(("pv", "model_reserve", "pv_low", "pv_high", *column_names(SENSITIVITIES + PNL)), 0.0)
_NO_TRADES = dict.fromkeys(("trades", "unpriced", "stale", "live_swaps_and_options"), 0)
_ROUNDING, _HALF_A_CENT = 1e-6, 0.005
_AS_SIGNED = " (as signed)"

Late = list[tuple[str, str, dt.date]]


@dataclass(frozen=True, eq=False)
class PriorPeriod:
    """``stood`` is where each trade should have stood on the signed day, and ``changes`` what that adds to its P&L."""

    stood: pd.DataFrame
    changes: pd.DataFrame
    late: Late


def as_signed(connection: Connection, signed: Row[Any], late: Late) -> pd.DataFrame:
    """The last signed row of each trade that the news can touch, by trade id."""
    stood, day = results.TradeDay, results.Day
    since = min(date for _, _, date in late)
    query = (
        select(stood.trade_id, *(getattr(stood, name) for name in (*_LABELS, *_LEDGER)))
        .join(day, day.id == stood.day_id)
        .where(day.superseded_at.is_(None), day.date.between(since, signed.date), or_(day.id == signed.id, ~stood.open))
    )
    # The row that took a moved trade's past out of its old book is no trade, and the next move reuses its id.
    is_transfer = (stood.status == CORRECTED) & stood.trade_id.endswith(_AS_SIGNED)
    rows = read_frame(connection, query.where(~is_transfer).order_by(day.date))
    return rows.drop_duplicates("trade_id", keep="last").set_index("trade_id")


def to_value_again(connection: Connection, signed: Row[Any], late: Late, published: pd.DataFrame) -> pd.DataFrame:
    """A blank ledger for each of those trades that still exists, and for any that has been booked into the past."""
    first = connection.scalar(select(func.min(results.Day.date)).where(results.Day.superseded_at.is_(None)))
    assert first is not None
    # A trade that was over before the desk's first day is in no day's P&L.
    final = inputs.Trade.final_date
    trades = trades_on(connection, signed.date, or_(final.is_(None), final >= first))
    over = trades["final_date"] < pd.Timestamp(max(first, min(date for _, _, date in late)))
    wanted = trades["trade_id"][~over | trades["trade_id"].isin(published.index)]
    return pd.DataFrame(np.nan, index=pd.Index(wanted), columns=list(STOOD)).assign(open=True)


def prior_period(published: pd.DataFrame, revalued: pd.DataFrame, late: Late) -> PriorPeriod:
    """From the signed rows and those of the day valued again. A trade that has no price keeps its signed ledger."""
    right = revalued.set_index("trade_id")
    unpriced = right["last_value"].isna()
    right.loc[unpriced, _LEDGER] = published.reindex(right.index[unpriced])[_LEDGER].to_numpy(float)
    # A corrected booking takes its whole history to another book, where an amendment leaves the past in place.
    rebooked = published.index.intersection(right.index[~unpriced])
    rebooked = rebooked[rebooked.isin([subject for kind, subject, _ in late if kind == Kind.TRADE_BOOKED])]
    moved = rebooked[(published.loc[rebooked, _BOOK].to_numpy() != right.loc[rebooked, _BOOK].to_numpy()).any(axis=1)]
    published = published.rename(index={trade_id: trade_id + _AS_SIGNED for trade_id in moved})
    gone = published[~published.index.isin(right.index)]
    changes = pd.concat([right[[*_LABELS, *_LEDGER]], gone.assign(last_value=0.0, last_cash=0.0)])
    changes["prior_period"] = _made(changes) - _made(published.reindex(changes.index))
    return PriorPeriod(right[list(STOOD)], changes[changes["prior_period"].abs() > _ROUNDING], late)


def with_prior_period(books: Books, prior: PriorPeriod) -> Books:
    """The first open day with the corrections in its P&L. A trade that has left the books gets a row for them alone."""
    trades = books.trade_days.copy()
    amount = trades["trade_id"].map(prior.changes["prior_period"]).astype(float).fillna(0.0)
    priced = trades["total"].notna()
    for name in ("total", "prior_period"):
        trades[name] += amount
    # A trade with no price today has no P&L, so its correction stays in the ledger until it has one.
    trades["last_cash"] -= amount.where(~priced, 0.0)
    closed = prior.changes[~prior.changes.index.isin(trades["trade_id"])].rename_axis("trade_id").reset_index()
    only_pnl = _NOTHING | {"status": CORRECTED, "method": "", "reason": "", "open": False}
    only_pnl |= {each.name: pd.NaT for each in results.TradeDay.__table__.columns if isinstance(each.type, Date)}
    rows = [only_pnl | {str(k): v for k, v in row.items()} for row in closed.to_dict("records")]
    extra = from_records(results.TradeDay, [row | {"total": row["prior_period"]} for row in rows])
    trades = joined(results.TradeDay, [trades, extra])

    sums = trades[trades["prior_period"].fillna(0.0) != 0].groupby(_BOOK)["prior_period"].sum()
    held = set(books.book_days[_BOOK].itertuples(index=False, name=None))
    absent = [dict(zip(_BOOK, key, strict=True)) | _NOTHING | _NO_TRADES for key in sums.index if key not in held]
    book_days = joined(results.BookDay, [books.book_days, from_records(results.BookDay, absent)])
    added = book_days[_BOOK].join(sums, on=_BOOK)["prior_period"] if len(sums) else 0.0
    for name in ("total", "prior_period"):
        book_days[name] = book_days[name].astype(float).add(added, fill_value=0.0) if len(sums) else book_days[name]
    return replace(
        books, trade_days=trades, book_days=book_days, notices=[*books.notices, *_notices(trades, prior.late)]
    )


def _notices(trades: pd.DataFrame, late: Late) -> Iterator[Notice]:
    """Each book's correction. Its cause is the news about its own trades, and any about the market."""
    for (book, symbol, currency), rows in trades[trades["prior_period"].abs() > 0].groupby(_BOOK):
        own, cash = set(rows["trade_id"].str.removesuffix(_AS_SIGNED)), rows["prior_period"].sum()
        cause = in_words([(kind, subject) for kind, subject, _ in late if kind not in TRADE_EVENTS or subject in own])
        if abs(cash) >= _HALF_A_CENT:
            message = f"{cash:,.2f} {currency} of P&L corrects signed days: {cause or 'an earlier correction'}"
            yield Notice("prior_period", str(book), str(symbol), message)


def _made(rows: pd.DataFrame) -> "pd.Series[float]":
    return (rows["last_value"] + rows["last_cash"]).astype(float).fillna(0.0)
