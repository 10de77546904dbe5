"""The report's tables of trades and tickets: every row for the workbook, and the largest for the page."""

import numpy as np
import pandas as pd

from riskengine.eod.stored_day import StoredDay
from riskengine.frames import Groups
from riskengine.reports.report import ReportTable, left_out_note
from riskengine.schema import report
from riskengine.schema.common import TradeStatus
from riskengine.schema.table import Table, TableSchema, column_names
from riskengine.schema.trades import METHOD_MARKS, TRADE_DAYS

MOST_PACKAGES, MOST_TRADES, MOST_COMPARED, MOST_BARRIERS = 30, 100, 12, 25

_TERMS = list(column_names(report.TERMS))
_SHOWN = {*report.TRADES.names, *report.PNL.names, *report.BARRIERS.names}
_OF_TRADE_DAYS = ["open", *(name for name in TRADE_DAYS.names if name in _SHOWN)]


class TradeTables:
    """Reads a day's trades once, and makes the report's tables of them."""

    def __init__(self, day: StoredDay) -> None:
        rows = day.table(TRADE_DAYS, _OF_TRADE_DAYS)
        # In this order, a stable sort leaves equal rows in the order of their ids.
        self._all = rows.take(np.argsort(rows["trade_id"].to_numpy(), kind="stable")).reset_index(drop=True)
        self._day, self._open = day, self._all[self._all["open"].astype(bool)].reset_index(drop=True)

    def marks(self) -> ReportTable:
        """Return terms, marks and risk, first for trades with no good mark and then for those with most vega."""
        ids = self._open["trade_id"]
        terms = self._day.terms(ids.tolist(), [*_TERMS, "outstanding"]).reindex(ids).reset_index(drop=True)
        terms = terms.assign(**{name: terms[name] * terms["outstanding"] for name in ("vega_notional", "quantity")})
        rows, status = pd.concat([self._open, terms], axis=1)[report.TRADES.names], self._open["status"].to_numpy()
        rows = rows.iloc[
            np.lexsort([-_size(rows["vega"]), status != TradeStatus.STALE, status != TradeStatus.UNPRICED])
        ]
        return _excerpt(self._day, report.TRADES, rows, rows[:MOST_TRADES], "trades", "marks")

    def pnl(self) -> ReportTable:
        """Return each trade's P&L, the largest first, including the trades that closed on the day."""
        rows = self._all[report.PNL.names].iloc[np.argsort(-_size(self._all["total"]), kind="stable")]
        return _excerpt(self._day, report.PNL, rows, rows[: MOST_TRADES // 4], "trades", "pnl")

    def barriers(self) -> ReportTable:
        """Return the swaps that have barriers, first those that have knocked out."""
        rows = self._open[self._open["days_in_range"].notna()].assign(date=str(self._day.date))[report.BARRIERS.names]
        rows = rows.iloc[np.argsort(rows["knock_out_date"].isna().to_numpy(), kind="stable")]
        return _excerpt(self._day, report.BARRIERS, rows, rows[:MOST_BARRIERS], "swaps with barriers", "realized")

    def methods(self) -> ReportTable:
        """Return the rows of ``marks --methods``. The page shows the trades whose pricing methods differ most."""
        trades, others = self._open, self._day.table(METHOD_MARKS)
        row = pd.Index(trades["trade_id"]).get_indexer(pd.Index(others["trade_id"]))
        # Days in format 0001 hold the official method's mark too, and may hold those of trades that have closed.
        is_other = row >= 0
        is_other[is_other] = others["method"].to_numpy()[is_other] != trades["method"].to_numpy()[row[is_other]]
        has_others = np.isin(np.arange(len(trades)), row)
        figures = METHOD_MARKS.names[1:]
        official = trades[figures].assign(reason=trades["reason"].mask(trades["pv"].notna() & has_others, ""))
        both = pd.concat([official, others.loc[is_other, figures]], ignore_index=True)
        row = np.append(np.arange(len(trades)), row[is_other])
        order = np.lexsort([pd.factorize(both["method"], sort=True)[0], row])
        owners = trades[["trade_id", "book", "product", "currency"]].iloc[row[order]].reset_index(drop=True)
        rows = pd.concat([owners, both.iloc[order].reset_index(drop=True)], axis=1).assign(official=order < len(trades))
        reserves = trades["model_reserve"].to_numpy(float)
        disputed = int((reserves > 0).sum())
        widest = np.argsort(-reserves, kind="stable")[: min(disputed, MOST_COMPARED)]
        note = left_out_note(self._day, len(widest), disputed, "trades on which methods differ", "marks --methods")
        shown = Table.from_frame(report.METHODS, rows[np.isin(row[order], widest)]).records()
        return ReportTable(report.METHODS, shown, left_out=note, all_rows=rows)


def tickets(day: StoredDay) -> ReportTable:
    """Return the day's tickets. The page has every leg of the packages that move the most vega."""
    rows = day.tickets([*report.TICKETS.names, "place"])
    rows = rows.take(Groups.by(rows["book"], rows["place"]).first)
    moved = (rows["vega_after"] - rows["vega_before"]).groupby(rows["package"], sort=False).sum().abs()
    largest = moved.nlargest(MOST_PACKAGES, keep="all").sort_index().nlargest(MOST_PACKAGES)
    return _excerpt(day, report.TICKETS, rows, rows[rows["package"].isin(largest.index)], "tickets", "tickets")


def _excerpt(
    day: StoredDay, schema: TableSchema, rows: pd.DataFrame, shown: pd.DataFrame, what: str, command: str
) -> ReportTable:
    note = left_out_note(day, len(shown), len(rows), what, command)
    return ReportTable(schema, Table.from_frame(schema, shown).records(), left_out=note, all_rows=rows)


def _size(column: "pd.Series[float]") -> "np.ndarray":
    return np.abs(np.nan_to_num(column.to_numpy(float)))
