"""The report's figures for each book and currency, and the desk's totals in each currency."""

import datetime as dt

from riskengine.analysis.pnl_to_date import Period, running_totals, stored_sums
from riskengine.db.queries import RowFilter
from riskengine.eod.stored_day import StoredDay
from riskengine.reports.report import BookView, ReportTable, left_out_note
from riskengine.risk.stress import GRID
from riskengine.schema import books, report
from riskengine.schema.measures import GREEKS, GREEKS_BEFORE_HEDGES, PNL, VEGA_BUCKETS
from riskengine.schema.table import Record, TableSchema, column_names, group_records, sum_records

MOST_BOOKS, MOST_CHARTED, MOST_DAYS = 50, 6, 250

_KEYS = ("book", "currency")
_PNL, _RISK = column_names(PNL), column_names(GREEKS + GREEKS_BEFORE_HEDGES + VEGA_BUCKETS)
_OF_TOTALS = ("trades", "unpriced", "stale", "pv", "model_reserve", "pnl")
_TO_DATE: dict[str, Period] = {"month_to_date": "month", "since_inception": "inception"}
_SCENARIO = ("scenario", "spot_gap", "vol_shift", "vol_of_vol_shift")
_STRESSED = ("pnl", "pnl_before_hedges")


class BookFigures:
    """Reads every book's sums for a day once, and makes the report's tables from them."""

    def __init__(self, day: StoredDay) -> None:
        self._day, self._risk = day, group_records(day.view(books.RISK_BY_BOOK), *_KEYS)
        by_key = self._read_books()
        self._books = [by_key[key] for key in sorted(by_key)]
        stress = day.store.views.sums(
            books.STRESS, RowFilter(day.date, day.date, day.known), (*_KEYS, *_SCENARIO), _STRESSED
        )
        self._stress = group_records(stress, *_KEYS)
        for key, scenarios in self._stress.items():
            by_key[key] |= _worst_stress(scenarios)
        self._desk_stress = [
            dict(zip(("currency", *_SCENARIO), key, strict=True)) | sum_records(parts, _STRESSED)
            for key, parts in sorted(group_records(stress, "currency", *_SCENARIO).items())
        ]
        by_currency = group_records(self._desk_stress, "currency")
        self._totals = [
            {"currency": key[0], "complete": all(book["complete"] for book in parts)}
            | sum_records(parts, [*_OF_TOTALS, *_TO_DATE, *_PNL, *_RISK])
            | _worst_stress(by_currency.get(key, []))
            for key, parts in sorted(group_records(self._books, "currency").items())
        ]

    def totals(self) -> ReportTable:
        """Return the whole desk's figures in each currency."""
        return ReportTable(report.TOTALS, self._totals)

    def values(self) -> ReportTable:
        """Return what each book is worth, has made and could lose."""
        return self._largest(report.BOOKS, self._books, "worst_stress", "with less to lose", "totals")

    def pnl(self) -> ReportTable:
        """Return each book's P&L for the day, by cause."""
        active = [book for book in self._books if "total" in book]
        return self._largest(report.PNL_BY_BOOK, active, "total", "with smaller P&L", "pnl --by book")

    def risk(self) -> ReportTable:
        """Return each book's sensitivities, after hedges and before."""
        return self._largest(report.RISK_BY_BOOK, self._open_books(), "vega", "with less vega", "risk --by book")

    def stress(self) -> ReportTable:
        """Return the whole desk's P&L in each scenario."""
        complete = {total["currency"]: total["complete"] for total in self._totals}
        return ReportTable(
            report.STRESS, [each | {"complete": complete[each["currency"]]} for each in self._desk_stress]
        )

    def charted(self) -> list[BookView]:
        """Return the books with the most vega, which get charts."""
        return list(map(self._view, sorted(self._open_books(), key=lambda book: -book["gross_vega"])[:MOST_CHARTED]))

    def one_book(self, name: str) -> list[BookView]:
        """Return a book in each currency in which it has open trades."""
        return [self._view(book) for book in self._open_books() if book["book"] == name]

    def _read_books(self) -> dict[tuple[str, ...], Record]:
        day, found = self._day, dict[tuple[str, ...], Record]()

        def add(row: Record, figures: Record) -> None:
            # A book that has closed has only its past P&L, and lacks nothing.
            found.setdefault(
                (row["book"], row["currency"]), {key: row[key] for key in _KEYS} | {"complete": True}
            ).update(figures)

        for row in day.view(books.TOTALS):
            add(row, {name: row[name] for name in ("complete", *_OF_TOTALS)})
        for rows in group_records(day.view(books.PNL_BY_BOOK), *_KEYS).values():
            add(rows[0], sum_records(rows, _PNL))
        for rows in self._risk.values():
            gross_vega = sum(abs(row["vega_before_hedges"] or 0) + abs(row["vega"] or 0) for row in rows)
            break_even = rows[0]["break_even"] if len(rows) == 1 else None
            add(rows[0], sum_records(rows, _RISK) | {"gross_vega": gross_vega, "break_even": break_even})
        for row in day.view(books.VALUE_AT_RISK):
            add(row, row)
        read = stored_sums(day.store, books.PNL_BY_BOOK, RowFilter(known=day.known), _KEYS, ["total"])
        for name, period in _TO_DATE.items():
            for row in running_totals(read, [day.date], period, _KEYS, ["total"]):
                add(row, {name: row["total"]})
        return found

    def _open_books(self) -> list[Record]:
        return [book for book in self._books if "gross_vega" in book]

    def _largest(
        self, schema: TableSchema, rows: list[Record], ranked_by: str, smaller: str, command: str
    ) -> ReportTable:
        """Return a table whose page shows the incomplete books, and then those that are largest by one column."""
        kept = rows
        if len(rows) > MOST_BOOKS:
            kept = sorted(rows, key=lambda book: (book["complete"], -abs(book.get(ranked_by) or 0)))[:MOST_BOOKS]
        note = left_out_note(self._day, len(kept), len(rows), f"books, {smaller},", command)
        return ReportTable(schema, kept, self._totals, note, rows)

    def _view(self, book: Record) -> BookView:
        return BookView(book, self._stress.get((book["book"], book["currency"]), []), self._realized_history(book))

    def _realized_history(self, book: Record) -> list[Record]:
        """Return a book's realized volatility and strike day by day, on the underlying where it has the most vega."""
        day, which = self._day, {key: book[key] for key in _KEYS}
        live = day.store.views.read(books.REALIZED_BY_BOOK, RowFilter(day.date, day.date, day.known, which)).column(
            "underlying"
        )
        risk = [row for row in self._risk[book["book"], book["currency"]] if row["underlying"] in live]
        if not risk:
            return []
        which["underlying"] = min(risk, key=lambda row: (-abs(row["vega_before_hedges"] or 0), row["underlying"]))[
            "underlying"
        ]
        past = day.store.views.read(books.REALIZED_BY_BOOK, RowFilter(dt.date.min, day.date, day.known, which))
        return past.records()[-MOST_DAYS:]


def _worst_stress(scenarios: list[Record]) -> Record:
    valued = [each for each in scenarios if each["pnl"] is not None]
    if not valued:
        return {}
    worst = min(valued, key=lambda each: each["pnl"])
    name = f"spot {worst['spot_gap']:g}%, vol {worst['vol_shift']:+g}"
    if worst["scenario"] != GRID:
        name = f"{worst['scenario']}: {name}"
    return {
        "worst_stress": worst["pnl"],
        "worst_stress_before_hedges": min(each["pnl_before_hedges"] for each in valued),
        "worst_scenario": name if worst["pnl"] <= -0.5 else "no scenario loses",
    }
