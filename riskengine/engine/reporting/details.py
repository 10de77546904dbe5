"""The report's tickets, payments and trades. The database picks the largest, and sums them all."""

from riskengine.db.views import PNL
from riskengine.engine.daily.replay import terms_as_known
from riskengine.engine.reporting.reader import DayReader
from riskengine.engine.selection import Selection
from riskengine.engine.workspace import Workspace
from riskengine.reports.morning import Excerpt, Record

MOST_PACKAGES, MOST_PAYMENTS, MOST_TRADES, MOST_COMPARED = 30, 30, 100, 12

_TICKET = """ticket_id package book underlying status side quantity filled instrument symbol start_date
    expiry strike price currency cost vega_before vega_after reason"""
_TERMS = "side end_date strike vega_notional quantity"
_MARK = "status method realized_vol fair_strike currency pv model_reserve vega reason"
_RISK = "skew vol_of_vol delta gamma theta rho"


def tickets(reader: DayReader) -> dict[str, Excerpt]:
    """How many tickets there are in each state, and every leg of the packages that move the most vega."""
    states = reader.records(
        "SELECT currency, status, COUNT(*) AS tickets, SUM(cost) AS cost FROM @tickets t GROUP BY 1, 2",
        "currency, status",
    )
    legs = reader.records(
        f"""SELECT * FROM @tickets t WHERE package IN (SELECT package FROM @tickets p GROUP BY package
            ORDER BY ABS(SUM(vega_after - vega_before)) DESC, package LIMIT {MOST_PACKAGES})""",
        "book, place",
    )
    note = reader.left_out(len(legs), sum(state["tickets"] for state in states), "tickets", "tickets")
    return {
        "ticket_totals": Excerpt(["currency", "status", "tickets", "cost"], states),
        "tickets": Excerpt(_TICKET.split(), legs, left_out=note),
    }


def cashflows(reader: DayReader) -> Excerpt:
    """The payments that fall due soonest, netted for each day, book, kind and counterparty."""
    keys = "due_date, book, kind, counterparty, currency"
    sums = "COUNT(*) AS payments, SUM(amount) AS amount"
    totals = reader.records(f"SELECT currency, {sums} FROM @cashflows c GROUP BY currency")
    due = reader.records(
        f"""SELECT {keys}, {sums}, CASE WHEN COUNT(*) = 1 THEN MIN(trade_id) END AS trade_id
        FROM @cashflows c GROUP BY {keys}""",
        f"due_date, ABS(amount) DESC, {keys}",
        MOST_PAYMENTS,
    )
    shown, count = (sum(each["payments"] for each in rows) for rows in (due, totals))
    columns = ["due_date", "book", "kind", "counterparty", "trade_id", "payments", "currency", "amount"]
    return Excerpt(columns, due, totals, reader.left_out(shown, count, "payments", "cashflows"))


def trades(reader: DayReader, workspace: Workspace) -> Excerpt:
    """Terms, marks and risk: first of the trades without a good mark, then of those with the most vega."""
    order = "status = 'unpriced' DESC, status = 'stale' DESC, COALESCE(ABS(vega), 0) DESC, trade_id"
    chosen = f"SELECT trade_id FROM @marks c ORDER BY {order} LIMIT {MOST_TRADES}"
    marks = reader.records(
        f"""SELECT m.*, {", ".join(f"r.{name}" for name in _RISK.split())}
        FROM @marks m JOIN @risk r ON r.trade_id = m.trade_id WHERE m.trade_id IN ({chosen})""",
        order,
    )
    terms = {each["trade_id"]: each for each in _positions(reader, workspace, chosen)}
    count = reader.count("marks") if len(marks) == MOST_TRADES else len(marks)
    return Excerpt(
        f"trade_id book underlying product hedge {_TERMS} {_MARK} {_RISK}".split(),
        [terms.get(mark["trade_id"], {}) | mark for mark in marks],
        left_out=reader.left_out(len(marks), count, "trades", "marks"),
    )


def pnl(reader: DayReader) -> Excerpt:
    """The trades that made or lost the most, with those that closed on the day."""
    most = MOST_TRADES // 4
    moved = reader.records("SELECT * FROM @pnl p", "COALESCE(ABS(total), 0) DESC, trade_id", most)
    count = reader.count("pnl") if len(moved) == most else len(moved)
    note = reader.left_out(len(moved), count, "trades", "pnl")
    return Excerpt(["trade_id", "book", "currency", *PNL], moved, left_out=note)


def methods(reader: DayReader) -> Excerpt:
    """Each method's mark, for the trades on which they differ most."""
    disputed = "FROM @marks c WHERE model_reserve > 0"
    marks = reader.records(
        f"""SELECT * FROM @marks_by_method m WHERE trade_id IN
        (SELECT trade_id {disputed} ORDER BY model_reserve DESC, trade_id LIMIT {MOST_COMPARED})""",
        "trade_id, method",
    )
    count = shown = len({mark["trade_id"] for mark in marks})
    if shown == MOST_COMPARED:
        count = reader.records(f"SELECT COUNT(*) AS n {disputed}")[0]["n"]
    columns = ["trade_id", "book", "product", "method", "official", "fair_strike", "currency", "pv", "reason"]
    note = reader.left_out(shown, count, "trades on which methods differ", "marks --methods")
    return Excerpt(columns, marks, left_out=note)


def _positions(reader: DayReader, workspace: Workspace, chosen: str) -> list[Record]:
    if reader.known:
        with terms_as_known(workspace, Selection(reader.date, as_known_at=reader.known)) as connection:
            return DayReader(connection, reader.date, None).records("SELECT * FROM @positions p")
    return reader.records(f"SELECT * FROM @positions p WHERE trade_id IN ({chosen})")
