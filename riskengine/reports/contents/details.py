"""The report's shorter tables: hedges, the count of tickets, payments, the diary, packages, currencies and limits."""

import math

from riskengine.analysis.conversion import Converter
from riskengine.analysis.diary import diary_on, summarize
from riskengine.analysis.packages import packages_on
from riskengine.db.queries import RowFilter
from riskengine.eod.stages.limits import LIMITED_TABLES, book_usage, desk_usage, has_book_limits, missing_rates
from riskengine.eod.stored_day import StoredDay
from riskengine.reports.report import ReportTable, left_out_note
from riskengine.schema import books, cash, report, tickets
from riskengine.schema.table import Record, group_records, sum_records
from riskengine.settings import Limits

MOST_PAYMENTS, MOST_HEDGES, MOST_OF_THE_DIARY = 30, 12, 12
DIARY_SESSIONS = 5

_PAYMENT_KEYS = ("due_date", "book", "kind", "counterparty", "currency")


def ticket_totals(day: StoredDay) -> ReportTable:
    """Return the number of tickets with each status, and their cost."""
    sums = day.store.views.sums(
        tickets.TICKETS, RowFilter(day.date, day.date, day.known), ["currency", "status"], ["cost"]
    )
    return ReportTable(report.TICKET_TOTALS, [each | {"tickets": each["count"]} for each in sums])


def hedges(day: StoredDay) -> ReportTable:
    """Return what the tickets achieve, first for the books that have the most risk left."""
    rows = sorted(day.view(tickets.HEDGES), key=lambda row: -abs(row["risk_after"] or 0))
    note = left_out_note(day, MOST_HEDGES, len(rows), "books and underlyings", "hedges")
    return ReportTable(report.HEDGES, rows[:MOST_HEDGES], left_out=note, all_rows=rows)


def cashflows(day: StoredDay) -> ReportTable:
    """Return the payments, the soonest first, netted for each day, book, kind and counterparty."""
    payments = day.view(cash.CASHFLOWS)
    netted: list[Record] = [
        rows[0] | _payment_total(rows) | {"trade_id": rows[0]["trade_id"] if len(rows) == 1 else None}
        for rows in group_records(payments, *_PAYMENT_KEYS).values()
    ]
    netted.sort(key=lambda row: (row["due_date"], -abs(row["amount"]), *(row[key] or "" for key in _PAYMENT_KEYS)))
    totals = [
        {"currency": key[0]} | _payment_total(rows) for key, rows in sorted(group_records(payments, "currency").items())
    ]
    shown = netted[:MOST_PAYMENTS]
    note = left_out_note(day, sum(row["payments"] for row in shown), len(payments), "payments", "cashflows")
    return ReportTable(report.CASHFLOWS, shown, totals, note, netted)


def _payment_total(rows: list[Record]) -> Record:
    return sum_records(rows, ["amount"]) | {"payments": len(rows)}


def diary(day: StoredDay) -> ReportTable:
    """Return what falls in the next few sessions. The page has one row for each day, kind and underlying."""
    rows = diary_on(day, DIARY_SESSIONS, {})
    summary = summarize(rows)
    note = left_out_note(day, MOST_OF_THE_DIARY, len(summary), "lines", "diary")
    return ReportTable(report.DIARY, summary[:MOST_OF_THE_DIARY], left_out=note, all_rows=rows)


def packages(day: StoredDay) -> ReportTable:
    """Return the dispersion packages."""
    return ReportTable(report.PACKAGES, [package for package, _ in packages_on(day)])


def reporting_currency(day: StoredDay) -> ReportTable:
    """Return a row for each currency that the desk trades in, converted, and their total with the desk's ``var``.

    A desk that has no reporting currency, or trades only in it, has no rows.
    """
    desk = [row for row in day.view(books.VALUE_AT_RISK_CONVERTED) if row["book"] is None]
    if not desk or not day.settings.desk.currency:
        return ReportTable(report.REPORTING_CURRENCY, [])
    currency, totals = desk[0]["currency"], day.store.views.read(books.TOTALS, RowFilter(day.date, day.date, day.known))
    converted = Converter(day.store, currency, day.known).convert(totals).records()

    def total(rows: list[Record]) -> Record:
        is_complete = all(row["complete"] for row in rows)
        return sum_records(rows, ("pv", "pnl", "fx", "vega")) | {"currency": currency, "complete": is_complete}

    by_currency = [
        total(rows) | {"from_currency": name, "fx_rate": rows[0]["fx_rate"]}
        for (name,), rows in sorted(group_records(converted, "from_currency").items())
    ]
    return ReportTable(report.REPORTING_CURRENCY, by_currency, [total(converted) | {"var": desk[0]["var"]}])


def limits(day: StoredDay) -> ReportTable:
    """Return each limit with how much of it is used, the fullest first. One that has no figure comes before those."""
    settings = day.settings
    records: list[Record] = []
    if settings.desk.limits == Limits() and not has_book_limits(settings):
        return ReportTable(report.LIMITS, [])
    tables = {schema: day.table(schema) for schema in LIMITED_TABLES}
    lacks_rate = bool(missing_rates(tables, day.rates, settings))
    for used in (*book_usage(tables), *desk_usage(tables, day.rates, settings)):
        own = settings.policy(used["book"]).limits if "book" in used else settings.desk.limits
        for name, limit in own.model_dump(exclude_none=True).items():
            is_known = not math.isnan(used[name]) and ("book" in used or not lacks_rate)
            figures = (
                {"used": used[name], "share": abs(used[name]) / limit} if is_known else {"used": None, "share": None}
            )
            records.append(
                figures | {"book": used.get("book"), "currency": used["currency"], "measure": name, "limit": limit}
            )
    records.sort(key=lambda each: (each["share"] is not None, -(each["share"] or 0), each["measure"]))
    return ReportTable(report.LIMITS, records)
