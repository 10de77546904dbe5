"""The report's tables of trades and tickets: every row for the workbook, and the largest for the page."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import select, type_coerce

from riskengine.db.bulk import read_frame
from riskengine.db.models import inputs, results
from riskengine.eod.publishing.comparison import stored_table
from riskengine.eod.publishing.publish import Publication
from riskengine.eod.replay import inputs_as_known
from riskengine.frames import Groups, as_frame
from riskengine.ledger.payloads import batches
from riskengine.reports.contents.reader import DayReader
from riskengine.reports.morning import Excerpt
from riskengine.reports.rows import Rows
from riskengine.schema.measures import GREEKS, PNL
from riskengine.schema.table import column_names
from riskengine.workspace.workspace import Workspace

MOST_PACKAGES, MOST_TRADES, MOST_COMPARED = 30, 100, 12

_TICKET = [
    "ticket_id", "package", "book", "underlying", "status", "side", "quantity", "filled", "instrument", "symbol",
    "start_date", "expiry", "strike", "price", "limit_price", "currency", "cost", "vega_before", "vega_after", "reason",
]  # fmt: skip
_NAMES = ["trade_id", "book", "underlying", "product", "hedge"]
_TERMS = ["side", "end_date", "strike", "vega_notional", "quantity"]
_MARK = ["status", "method", "realized_vol", "fair_strike", "currency", "pv", "model_reserve", "vega", "reason"]
_RISK = [name for name in column_names(GREEKS) if name != "vega"]
_OF_TRADE_DAYS = ["open", *_NAMES, *_MARK, *_RISK, *column_names(PNL)]


@dataclass(frozen=True, eq=False)
class LongTables:
    """``trades`` has the columns of ``trade_days`` and the terms; ``tickets`` those of the query."""

    reader: DayReader
    trades: pd.DataFrame
    method_marks: pd.DataFrame
    tickets: pd.DataFrame

    @classmethod
    def of(cls, reader: DayReader, workspace: Workspace, just_published: Publication | None) -> "LongTables":
        """A run hands over the day that it has just stored, since reading a large one back takes seconds."""
        if just_published and just_published.day_id == reader.day_id and just_published.day.trades:
            day, tickets = just_published.day, just_published.tickets
            trades, methods = day.tables["trade_days"], day.tables["method_marks"]
            stated = ("trade_id", *_TERMS, "outstanding")
            terms = as_frame({name: np.concatenate([getattr(each, name) for each in day.trades]) for name in stated})
            tickets = _stored_tickets(reader) if tickets is None else tickets.assign(status="open", filled=0.0)
        else:
            trades = stored_table(reader.connection, results.TradeDay, reader.day_id, _OF_TRADE_DAYS)
            methods = stored_table(reader.connection, results.MethodMark, reader.day_id)
            terms, tickets = (
                _stored_terms(reader, workspace, trades["trade_id"][trades["open"]]),
                _stored_tickets(reader),
            )
        terms = terms.assign(**{name: terms[name] * terms["outstanding"] for name in ("vega_notional", "quantity")})
        # In this order, a stable sort leaves equals by their ids.
        trades = (
            trades[_OF_TRADE_DAYS].take(np.argsort(trades["trade_id"].to_numpy(), kind="stable")).reset_index(drop=True)
        )
        own = terms.set_index("trade_id")[_TERMS].reindex(trades["trade_id"]).reset_index(drop=True)
        return cls(reader, pd.concat([trades, own], axis=1), methods, tickets)

    def largest_tickets(self) -> Excerpt:
        """Every leg of the packages that move the most vega."""
        whole = self.tickets[_TICKET].take(Groups.by(self.tickets["book"], self.tickets["place"]).first)
        moved = (whole["vega_after"] - whole["vega_before"]).groupby(whole["package"], sort=False).sum().abs()
        largest = moved.nlargest(MOST_PACKAGES, keep="all").sort_index().nlargest(MOST_PACKAGES)
        return self._excerpt(whole, whole[whole["package"].isin(largest.index)], "tickets", "tickets")

    def marks(self) -> Excerpt:
        """Terms, marks and risk: first of the trades without a good mark, then of those with the most vega."""
        held = self.trades.loc[self.trades["open"].astype(bool), [*_NAMES, *_TERMS, *_MARK, *_RISK]]
        status = held["status"].to_numpy()
        whole = held.iloc[np.lexsort([-_size(held["vega"]), status != "stale", status != "unpriced"])]
        return self._excerpt(whole, whole[:MOST_TRADES], "trades", "marks")

    def pnl(self) -> Excerpt:
        """The trades that made or lost the most, with those that closed on the day."""
        order = np.argsort(-_size(self.trades["total"]), kind="stable")
        whole = self.trades[["trade_id", "book", "currency", *column_names(PNL)]].iloc[order]
        return self._excerpt(whole, whole[: MOST_TRADES // 4], "trades", "pnl")

    def methods(self) -> Excerpt:
        """The rows of ``marks --methods``, for the trades on which the methods differ most."""
        held = self.trades.loc[self.trades["open"].astype(bool), [*_NAMES, *_MARK]]
        row = pd.Index(held["trade_id"]).get_indexer(pd.Index(self.method_marks["trade_id"]))
        # Days in the first format hold the official method's mark too, and may hold those of trades that have closed.
        is_other = row >= 0
        is_other[is_other] = (
            self.method_marks["method"].to_numpy()[is_other] != held["method"].to_numpy()[row[is_other]]
        )
        has_others = np.isin(np.arange(len(held)), row)
        official = held.assign(reason=held["reason"].mask(held["pv"].notna() & has_others, ""))
        figures = ["method", "fair_strike", "pv", "reason"]
        both = pd.concat([official[figures], self.method_marks.loc[is_other, figures]], ignore_index=True)
        row = np.append(np.arange(len(held)), row[is_other])
        order = np.lexsort([pd.factorize(both["method"], sort=True)[0], row])
        owners = held[["trade_id", "book", "product", "currency"]].iloc[row[order]].reset_index(drop=True)
        whole = pd.concat([owners, both.iloc[order].reset_index(drop=True)], axis=1).assign(official=order < len(held))
        whole = whole[["trade_id", "book", "product", "method", "official", "fair_strike", "currency", "pv", "reason"]]
        reserves = held["model_reserve"].to_numpy(float)
        disputed = int((reserves > 0).sum())
        widest = np.argsort(-reserves, kind="stable")[: min(disputed, MOST_COMPARED)]
        note = self.reader.left_out(len(widest), disputed, "trades on which methods differ", "marks --methods")
        shown = Rows.from_frame(whole[np.isin(row[order], widest)])
        return Excerpt(shown.columns, shown.records(), left_out=note, whole=whole)

    def _excerpt(self, whole: pd.DataFrame, largest: pd.DataFrame, what: str, command: str) -> Excerpt:
        shown, note = Rows.from_frame(largest), self.reader.left_out(len(largest), len(whole), what, command)
        return Excerpt(shown.columns, shown.records(), left_out=note, whole=whole)


def _size(column: "pd.Series[float]") -> "np.ndarray":
    return np.abs(np.nan_to_num(column.to_numpy(float)))


def _stored_terms(reader: DayReader, workspace: Workspace, wanted: "pd.Series[str]") -> pd.DataFrame:
    trade, day = inputs.Trade.__table__.c, reader.date
    query = select(*trade[("trade_id", *_TERMS, "outstanding")]).where(trade.valid_from <= day)
    query = query.where(trade.valid_to.is_(None) | (trade.valid_to > day))
    with inputs_as_known(workspace, reader.connection, reader.known) as connection:
        parts = [read_frame(connection, query.where(trade.final_date.is_(None) | (trade.final_date >= day)))]
        # A trade that is unpriced, or whose last day is postponed, stays past its dates.
        overdue = wanted[~wanted.isin(parts[0]["trade_id"])].tolist()
        parts += [read_frame(connection, query.where(trade.trade_id.in_(batch))) for batch in batches(overdue)]
    return pd.concat(parts, ignore_index=True)


def _stored_tickets(reader: DayReader) -> pd.DataFrame:
    view, stored = reader.today("tickets"), results.Ticket.__table__.c
    kinds = {column.name: column.type for column in stored} | {
        "status": stored.side.type,
        "filled": stored.quantity.type,
    }
    return read_frame(
        reader.connection, select(*(type_coerce(view.c[name], kinds[name]).label(name) for name in (*_TICKET, "place")))
    )
