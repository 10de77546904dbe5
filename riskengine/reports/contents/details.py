"""The report's hedges, payments and count of tickets. The database picks the largest, and sums them all."""

from sqlalchemy import case, func, select

from riskengine.reports.contents.reader import DayReader, size, sums
from riskengine.reports.morning import Excerpt

MOST_PAYMENTS, MOST_HEDGES = 30, 12


def ticket_totals(reader: DayReader) -> Excerpt:
    """How many tickets there are in each state."""
    view = reader.today("tickets")
    keys = (view.c.currency, view.c.status)
    by_state = select(*keys, func.count().label("tickets"), *sums(view, ["cost"])).group_by(*keys).order_by(*keys)
    return Excerpt(["currency", "status", "tickets", "cost"], reader.records(by_state))


def hedges(reader: DayReader) -> Excerpt:
    """What the tickets achieve, for the books with the most risk left."""
    view = reader.today("hedges")
    largest = select(view).order_by(size(view.c.risk_after).desc(), view.c.book, view.c.underlying)
    rows = reader.records(largest.limit(reader.most(MOST_HEDGES)))
    note = reader.left_out(len(rows), reader.count(view), "books and underlyings", "hedges")
    return Excerpt([column.name for column in view.c if column.name != "date"], rows, left_out=note)


def cashflows(reader: DayReader) -> Excerpt:
    """The payments that fall due soonest, netted for each day, book, kind and counterparty."""
    view = reader.today("cashflows")
    keys = [view.c[name] for name in ("due_date", "book", "kind", "counterparty", "currency")]
    payments, amount = func.count().label("payments"), func.sum(view.c.amount).label("amount")
    totals = reader.records(
        select(view.c.currency, payments, amount).group_by(view.c.currency).order_by(view.c.currency)
    )
    only_trade = case((func.count() == 1, func.min(view.c.trade_id))).label("trade_id")
    netted = select(*keys, payments, amount, only_trade).group_by(*keys)
    due = reader.records(
        netted.order_by(view.c.due_date, func.abs(amount).desc(), *keys).limit(reader.most(MOST_PAYMENTS))
    )
    shown, count = (sum(each["payments"] for each in rows) for rows in (due, totals))
    columns = ["due_date", "book", "kind", "counterparty", "trade_id", "payments", "currency", "amount"]
    return Excerpt(columns, due, totals, reader.left_out(shown, count, "payments", "cashflows"))
