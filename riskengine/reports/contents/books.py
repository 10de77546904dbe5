"""The report's figures for each book and currency, and the desk's totals in each currency."""

from typing import Any

from sqlalchemy import Label, Select, Subquery, case, func, select

from riskengine.reports.contents.reader import DayReader, size, summed, sums
from riskengine.reports.morning import BookView, Excerpt, Record, grouped
from riskengine.risk.stress import GRID
from riskengine.schema.measures import GREEKS, PNL, VEGA_BUCKETS
from riskengine.schema.table import column_names

MOST_BOOKS, MOST_CHARTED, MOST_DAYS = 50, 6, 250

_KEYS = ("book", "currency")
_GREEKS, _PNL = column_names(GREEKS), column_names(PNL)
_RISK = [*_GREEKS, *(f"{name}_before_hedges" for name in _GREEKS), *column_names(VEGA_BUCKETS)]
_OF_TOTALS = ["trades", "unpriced", "stale", "pv", "model_reserve", "pnl"]
_VALUES = [*_OF_TOTALS, "month_to_date", "since_inception"]
_SCENARIO = ("scenario", "spot_gap", "vol_shift", "vol_of_vol_shift")
_STRESSED = ("pnl", "pnl_before_hedges")
_WORST = ["worst_stress", "worst_stress_before_hedges", "worst_scenario"]
_SMALLER = {"worst_stress": "with less to lose", "total": "with smaller P&L", "vega": "with less vega"}


class Books:
    """Reads every book's sums once, and cuts the report's tables from them."""

    def __init__(self, reader: DayReader) -> None:
        self._reader = reader
        books: dict[tuple[str, ...], Record] = {}
        for query in self._queries():
            for record in reader.records(query):
                # A book that has closed has only its past P&L, and lacks nothing.
                books.setdefault((record["book"], record["currency"]), {"complete": True}).update(record)
        self._books = [books[key] for key in sorted(books)]
        stressed = reader.today("stress")
        keys = [stressed.c[name] for name in (*_KEYS, *_SCENARIO)]
        stress = reader.records(select(*keys, *sums(stressed, _STRESSED)).group_by(*keys).order_by(*keys))
        self._stress = grouped(stress, *_KEYS)
        for key, scenarios in self._stress.items():
            books[key] |= _worst(scenarios)
        self._desk_stress = [
            dict(zip(("currency", *_SCENARIO), key, strict=True)) | summed(parts, _STRESSED)
            for key, parts in sorted(grouped(stress, "currency", *_SCENARIO).items())
        ]
        by_currency = grouped(self._desk_stress, "currency")
        self._totals = [
            {"currency": key[0], "complete": all(book["complete"] for book in parts)}
            | summed(parts, [*_VALUES, *_PNL, *_RISK])
            | _worst(by_currency.get(key, []))
            for key, parts in sorted(grouped(self._books, "currency").items())
        ]

    def totals(self) -> Excerpt:
        """The desk in each currency."""
        return Excerpt(["currency", "complete", *_VALUES, *_GREEKS, *_WORST], self._totals)

    def values(self, whole: bool = False) -> Excerpt:
        """What each book is worth, has made and could lose."""
        tail = ["confidence", "scenarios", "var", "expected_shortfall", "reason"]
        return self._table(self._books, [*_VALUES, "vega", *_WORST, *tail], "worst_stress", "totals", whole)

    def pnl(self, whole: bool = False) -> Excerpt:
        """The day's P&L by cause."""
        return self._table([each for each in self._books if "total" in each], [*_PNL], "total", "pnl --by book", whole)

    def risk(self, whole: bool = False) -> Excerpt:
        """Sensitivities, after hedges and before."""
        return self._table(self._open(), [*_RISK, "break_even", *_WORST], "vega", "risk --by book", whole)

    def stress(self) -> Excerpt:
        """The whole desk in each scenario."""
        whole = {total["currency"]: total["complete"] for total in self._totals}
        records = [each | {"complete": whole[each["currency"]]} for each in self._desk_stress]
        return Excerpt(["currency", "complete", *_SCENARIO, *_STRESSED], records)

    def largest(self) -> list[BookView]:
        """The books with the most vega."""
        books = sorted(self._open(), key=lambda book: -(book["gross_vega"] or 0))[:MOST_CHARTED]
        return [self._view(book) for book in books]

    def named(self, name: str) -> list[BookView]:
        """One book, in each currency in which it has open trades."""
        return [self._view(book) for book in self._open() if book["book"] == name]

    def _view(self, book: Record) -> BookView:
        return BookView(book, self._stress.get((book["book"], book["currency"]), []), self._realized(book))

    def _open(self) -> list[Record]:
        return [book for book in self._books if "gross_vega" in book]

    def _queries(self) -> list[Select[*tuple[Any, ...]]]:
        reader, date = self._reader, self._reader.date
        assert date
        totals, pnl, risk = map(reader.today, ("totals", "pnl_by_book", "risk_by_book"))
        gross_vega = func.sum(func.abs(risk.c.vega_before_hedges) + func.abs(risk.c.vega)).label("gross_vega")
        break_even = case((func.count() == 1, func.max(risk.c.break_even))).label("break_even")
        past = reader.all_days("pnl_by_book")
        since_inception = func.sum(past.c.total).label("since_inception")
        month_to_date = func.sum(case((past.c.date >= date.replace(day=1), past.c.total))).label("month_to_date")
        return [
            select(*(totals.c[name] for name in (*_KEYS, "complete", *_OF_TOTALS))),
            _by_book(pnl, *sums(pnl, _PNL)),
            _by_book(risk, *sums(risk, _RISK), gross_vega, break_even),
            select(reader.today("value_at_risk")),
            _by_book(past, since_inception, month_to_date).where(past.c.date <= date),
        ]

    def _table(self, books: list[Record], columns: list[str], ranked_by: str, command: str, whole: bool) -> Excerpt:
        kept = books
        if len(books) > MOST_BOOKS and not whole:
            kept = sorted(books, key=lambda book: (book["complete"], -abs(book.get(ranked_by) or 0)))[:MOST_BOOKS]
        note = self._reader.left_out(len(kept), len(books), f"books, {_SMALLER[ranked_by]},", command)
        return Excerpt([*_KEYS, "complete", *columns], kept, self._totals, note)

    def _realized(self, book: Record) -> list[Record]:
        reader, which = self._reader, {key: book[key] for key in _KEYS}
        risk, live = reader.today("risk_by_book"), reader.today("realized_by_book")
        largest = (
            select(risk.c.underlying)
            .filter_by(**which)
            .where(risk.c.underlying.in_(select(live.c.underlying).filter_by(**which)))
            .order_by(size(risk.c.vega_before_hedges).desc(), risk.c.underlying)
        )
        past = reader.all_days("realized_by_book")
        days = select(past).filter_by(**which, underlying=reader.connection.scalar(largest))
        latest = days.where(past.c.date <= reader.date).order_by(past.c.date.desc()).limit(MOST_DAYS)
        return reader.records(latest)[::-1]


def _by_book(view: Subquery, *figures: Label[Any]) -> Select[*tuple[Any, ...]]:
    return select(view.c.book, view.c.currency, *figures).group_by(view.c.book, view.c.currency)


def _worst(scenarios: list[Record]) -> Record:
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
