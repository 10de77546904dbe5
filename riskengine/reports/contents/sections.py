"""The tables of the morning report that only some desks have: a reporting currency, dispersion and barriers."""

from sqlalchemy import select

from riskengine.analysis.conversion import Converter
from riskengine.analysis.packages import COLUMNS, packages_on
from riskengine.db import queries, views
from riskengine.ledger.configuration import settings_on
from riskengine.reports.contents.reader import DayReader, summed
from riskengine.reports.morning import Excerpt, Record, grouped
from riskengine.reports.rows import Rows

_SUMS = ("pv", "pnl", "fx", "vega")
_MOST_BARRIERS = 25
# The page takes a column of that name for rows that fold.
_PACKAGE = [name for name in COLUMNS if name != "legs"]


def sections(reader: DayReader) -> dict[str, Excerpt]:
    """Those that have rows, by the name of their sheet."""
    assert reader.date is not None
    found = packages_on(reader.connection, reader.connection, reader.date, reader.day_id, reader.known)
    tables = {
        "reporting_currency": in_reporting_currency(reader),
        "packages": Excerpt(_PACKAGE, [{name: package.get(name) for name in _PACKAGE} for package, _ in found]),
        "barriers": _barriers(reader),
    }
    return {name: table for name, table in tables.items() if table.records}


def in_reporting_currency(reader: DayReader) -> Excerpt:
    """A row for each currency that the desk trades in, and their total."""
    assert reader.date is not None
    together = reader.today("value_at_risk_converted")
    desk = reader.records(select(together).where(together.c.book.is_(None)))
    if not desk or not settings_on(reader.connection, reader.date).desk.currency:
        return Excerpt([], [])
    currency, day = desk[0]["currency"], reader.date
    totals = Rows(*queries.select(reader.connection, views.VIEWS["totals"], day, day, known=reader.known))
    books = Converter(reader.connection, currency, reader.known).converted(totals).records()

    def total(records: list[Record]) -> Record:
        return summed(records, _SUMS) | {"currency": currency, "complete": all(each["complete"] for each in records)}

    rows = [
        total(own) | {"from_currency": name, "fx_rate": own[0]["fx_rate"]}
        for (name,), own in sorted(grouped(books, "from_currency").items())
    ]
    return Excerpt(
        ["from_currency", "fx_rate", "currency", "complete", *_SUMS], rows, [total(books) | {"var": desk[0]["var"]}]
    )


def _barriers(reader: DayReader) -> Excerpt:
    view = reader.today("realized")
    own = select(view).where(view.c.days_in_range.is_not(None))
    records = reader.records(
        own.order_by(view.c.knock_out_date.is_(None), view.c.trade_id).limit(reader.most(_MOST_BARRIERS))
    )
    count = reader.count(own.subquery()) if len(records) == _MOST_BARRIERS else 0
    return Excerpt(view.c.keys(), records, left_out=reader.left_out(len(records), count, "such swaps", "realized"))
