"""The report's tickets, payments and trades. The database picks the largest, and sums them all."""

from sqlalchemy import Subquery, case, func, select

from riskengine.engine.daily.replay import terms_as_known
from riskengine.engine.reporting.reader import DayReader, size, sums
from riskengine.engine.selection import Selection
from riskengine.engine.workspace import Workspace
from riskengine.reports.morning import Excerpt, Record
from riskengine.risk.measures import GREEKS, PNL, names

MOST_PACKAGES, MOST_PAYMENTS, MOST_TRADES, MOST_COMPARED = 30, 30, 100, 12
MOST_HEDGES = 12

_TICKET = """ticket_id package book underlying status side quantity filled instrument symbol start_date
    expiry strike price limit_price currency cost vega_before vega_after reason"""
_TERMS = "side end_date strike vega_notional quantity"
_MARK = "status method realized_vol fair_strike currency pv model_reserve vega reason"
_RISK = [name for name in names(GREEKS) if name != "vega"]


def ticket_totals(reader: DayReader) -> Excerpt:
    """How many tickets there are in each state."""
    view = reader.today("tickets")
    keys = (view.c.currency, view.c.status)
    by_state = select(*keys, func.count().label("tickets"), *sums(view, ["cost"])).group_by(*keys).order_by(*keys)
    return Excerpt(["currency", "status", "tickets", "cost"], reader.records(by_state))


def tickets(reader: DayReader) -> Excerpt:
    """Every leg of the packages that move the most vega."""
    view = reader.today("tickets")
    query = select(view).order_by(view.c.book, view.c.place)
    if not reader.whole:
        moved = func.abs(func.sum(view.c.vega_after - view.c.vega_before))
        largest = select(view.c.package).group_by(view.c.package).order_by(moved.desc(), view.c.package)
        query = query.where(view.c.package.in_(reader.connection.scalars(largest.limit(MOST_PACKAGES)).all()))
    legs = reader.records(query)
    return Excerpt(_TICKET.split(), legs, left_out=reader.left_out(len(legs), reader.count(view), "tickets", "tickets"))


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


def trades(reader: DayReader, workspace: Workspace) -> Excerpt:
    """Terms, marks and risk: first of the trades without a good mark, then of those with the most vega."""
    view, risk = reader.today("marks"), reader.today("risk")
    first = [(view.c.status == status).desc() for status in ("unpriced", "stale")]
    marks = reader.records(
        select(view).order_by(*first, size(view.c.vega).desc(), view.c.trade_id).limit(reader.most(MOST_TRADES))
    )
    chosen = None if reader.whole else [mark["trade_id"] for mark in marks]
    risks = {each["trade_id"]: each for each in _of_trades(reader, risk, _RISK, chosen)}
    terms = {each["trade_id"]: each for each in _positions(reader, workspace, chosen)}
    count = reader.count(view) if len(marks) == MOST_TRADES else len(marks)
    return Excerpt(
        [*f"trade_id book underlying product hedge {_TERMS} {_MARK}".split(), *_RISK],
        [terms.get(mark["trade_id"], {}) | risks[mark["trade_id"]] | mark for mark in marks],
        left_out=reader.left_out(len(marks), count, "trades", "marks"),
    )


def pnl(reader: DayReader) -> Excerpt:
    """The trades that made or lost the most, with those that closed on the day."""
    view, most = reader.today("pnl"), MOST_TRADES // 4
    moved = reader.records(select(view).order_by(size(view.c.total).desc(), view.c.trade_id).limit(reader.most(most)))
    count = reader.count(view) if len(moved) == most else len(moved)
    note = reader.left_out(len(moved), count, "trades", "pnl")
    return Excerpt(["trade_id", "book", "currency", *names(PNL)], moved, left_out=note)


def methods(reader: DayReader) -> Excerpt:
    """Each method's mark, for the trades on which they differ most."""
    official, view = reader.today("marks"), reader.today("marks_by_method")
    disputed = select(official.c.trade_id).where(official.c.model_reserve > 0)
    widest = disputed.order_by(official.c.model_reserve.desc(), official.c.trade_id).limit(reader.most(MOST_COMPARED))
    marks = reader.records(select(view).where(view.c.trade_id.in_(widest)).order_by(view.c.trade_id, view.c.method))
    shown = len({mark["trade_id"] for mark in marks})
    count = reader.count(disputed.subquery()) if shown == MOST_COMPARED else shown
    columns = ["trade_id", "book", "product", "method", "official", "fair_strike", "currency", "pv", "reason"]
    note = reader.left_out(shown, count, "trades on which methods differ", "marks --methods")
    return Excerpt(columns, marks, left_out=note)


def _positions(reader: DayReader, workspace: Workspace, chosen: list[str] | None) -> list[Record]:
    if reader.known:
        with terms_as_known(workspace, Selection(reader.date, as_known_at=reader.known)) as connection:
            return _positions(DayReader(connection, reader.date, None), workspace, chosen)
    return _of_trades(reader, reader.today("positions"), _TERMS.split(), chosen)


def _of_trades(reader: DayReader, view: Subquery, columns: list[str], chosen: list[str] | None) -> list[Record]:
    query = select(view.c.trade_id, *(view.c[name] for name in columns))
    return reader.records(query if chosen is None else query.where(view.c.trade_id.in_(chosen)))
