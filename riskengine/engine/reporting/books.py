"""The report's figures for each book and currency, and the desk's totals in each currency."""

from riskengine.db.views import PNL
from riskengine.engine.reporting.reader import DayReader, summed, sums
from riskengine.reports.morning import BookView, Excerpt, Record, grouped
from riskengine.risk.sensitivities import SENSITIVITIES, VEGA_BUCKETS
from riskengine.risk.stress import GRID

MOST_BOOKS, MOST_CHARTED, MOST_DAYS = 50, 6, 250

_KEYS = ("book", "currency")
_GREEKS = [name for name in SENSITIVITIES if name not in VEGA_BUCKETS]
_RISK = [*_GREEKS, *(f"{name}_before_hedges" for name in _GREEKS), *VEGA_BUCKETS]
_VALUES = ["trades", "unpriced", "stale", "pv", "model_reserve", "pnl", "month_to_date", "since_inception"]
_SCENARIO = ("scenario", "spot_gap", "vol_shift", "vol_of_vol_shift")
_STRESSED = ("pnl", "pnl_before_hedges")
_WORST = ["worst_stress", "worst_stress_before_hedges", "worst_scenario"]
_SMALLER = {"worst_stress": "with less to lose", "total": "with smaller P&L", "vega": "with less vega"}


class Books:
    """Reads every book's sums once, and cuts the report's tables from them."""

    def __init__(self, reader: DayReader) -> None:
        self._reader = reader
        books: dict[tuple[str, ...], Record] = {}
        for sql in self._queries():
            for record in reader.records(sql):
                # A book that has closed has only its past P&L, and lacks nothing.
                books.setdefault((record["book"], record["currency"]), {"complete": True}).update(record)
        self._books = [books[key] for key in sorted(books)]
        columns = ", ".join((*_KEYS, *_SCENARIO))
        stress = reader.records(f"SELECT {columns}, {sums(_STRESSED)} FROM @stress s GROUP BY {columns}", columns)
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
            | summed(parts, [*_VALUES, *PNL, *_RISK])
            | _worst(by_currency.get(key, []))
            for key, parts in sorted(grouped(self._books, "currency").items())
        ]

    def totals(self) -> Excerpt:
        """The desk in each currency."""
        return Excerpt(["currency", "complete", *_VALUES, *_GREEKS, *_WORST], self._totals)

    def values(self) -> Excerpt:
        """What each book is worth, has made and could lose."""
        tail = ["confidence", "scenarios", "var", "expected_shortfall", "reason"]
        return self._table(self._books, [*_VALUES, "vega", *_WORST, *tail], "worst_stress", "totals")

    def pnl(self) -> Excerpt:
        """The day's P&L by cause."""
        return self._table([each for each in self._books if "total" in each], [*PNL], "total", "pnl --by book")

    def risk(self) -> Excerpt:
        """Sensitivities, after hedges and before."""
        return self._table(self._open(), [*_RISK, "break_even", *_WORST], "vega", "risk --by book")

    def stress(self) -> Excerpt:
        """The whole desk in each scenario."""
        whole = {total["currency"]: total["complete"] for total in self._totals}
        records = [each | {"complete": whole[each["currency"]]} for each in self._desk_stress]
        return Excerpt(["currency", "complete", *_SCENARIO, *_STRESSED], records)

    def largest(self) -> list[BookView]:
        """The books with the most vega."""
        books = sorted(self._open(), key=lambda book: -(book["gross_vega"] or 0))[:MOST_CHARTED]
        return [
            BookView(book, self._stress.get((book["book"], book["currency"]), []), self._realized(book))
            for book in books
        ]

    def _open(self) -> list[Record]:
        return [book for book in self._books if "gross_vega" in book]

    def _queries(self) -> list[str]:
        date = self._reader.date
        assert date
        return [
            "SELECT book, currency, trades, unpriced, stale, complete, pv, model_reserve, pnl FROM @totals t",
            f"SELECT book, currency, {sums(PNL)} FROM @pnl_by_book p GROUP BY book, currency",
            f"""SELECT book, currency, {sums(_RISK)}, SUM(ABS(vega_before_hedges) + ABS(vega)) AS gross_vega,
                CASE WHEN COUNT(*) = 1 THEN MAX(break_even) END AS break_even
            FROM @risk_by_book r GROUP BY book, currency""",
            "SELECT * FROM @value_at_risk t",
            f"""SELECT book, currency, SUM(total) AS since_inception,
                SUM(CASE WHEN date >= '{date.replace(day=1)}' THEN total END) AS month_to_date
            FROM @@pnl_by_book p WHERE date <= '{date}' GROUP BY book, currency""",
        ]

    def _table(self, books: list[Record], columns: list[str], size: str, command: str) -> Excerpt:
        kept = books
        if len(books) > MOST_BOOKS:
            kept = sorted(books, key=lambda book: (book["complete"], -abs(book.get(size) or 0)))[:MOST_BOOKS]
        note = self._reader.left_out(len(kept), len(books), f"books, {_SMALLER[size]},", command)
        return Excerpt([*_KEYS, "complete", *columns], kept, self._totals, note)

    def _realized(self, book: Record) -> list[Record]:
        reader, which = self._reader, {key: book[key] for key in _KEYS}
        largest = reader.records(
            """SELECT r.* FROM @risk_by_book r JOIN @realized_by_book z
            ON z.book = r.book AND z.underlying = r.underlying AND z.currency = r.currency""",
            "COALESCE(ABS(vega_before_hedges), 0) DESC, underlying",
            1,
            **which,
        )
        if not largest:
            return []
        sql = f"SELECT * FROM @@realized_by_book z WHERE date <= '{reader.date}'"
        return reader.records(sql, "date DESC", MOST_DAYS, underlying=largest[0]["underlying"], **which)[::-1]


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
