"""Amendments, unwinds and cancellations given one at a time, and not in a trades file."""

import io

from riskengine.commands.requests import Change
from riskengine.errors import RiskEngineError
from riskengine.feeds import FeedError, ReadOptions, read_bytes
from riskengine.ledger.context import Intake
from riskengine.ledger.payloads import payloads
from riskengine.ledger.recording import record
from riskengine.ledger.trades.bookings import change_events, trade_words
from riskengine.reports.export import write_csv
from riskengine.reports.rows import Rows
from riskengine.valuation import registry
from riskengine.workspace.workspace import Workspace

_NAME = "the request"


def change_trade(workspace: Workspace, request: Change) -> list[str]:
    """Records one change, whose values are checked exactly as a file's are. Returns what to tell the user."""
    stated = request.terms | {"effective_date": request.effective_date}
    row = {name: value for name, value in stated.items() if value is not None}
    if unknown := [name for name in row if name not in (*registry.terms(), "effective_date", "share", "amount")]:
        raise RiskEngineError(f"{unknown[0]} is not a term of a trade")
    # A blank in a file means "unchanged", so only a request can take a cap away.
    uncapped = {"cap": None} if str(row.get("cap")).lower() in ("", "none") and "cap" in row else {}
    row = {name: value for name, value in row.items() if name not in uncapped}
    text = io.StringIO()
    row |= {"trade_id": request.trade_id, "action": request.action}
    write_csv(Rows(list(row), [tuple(row.values())]), text)
    try:
        (table,) = read_bytes(text.getvalue().encode(), _NAME, ReadOptions(trade_spec=trade_words()))
    except FeedError as error:
        raise RiskEngineError(str(error).replace(f"{_NAME}:2: ", "").partition("; pass --")[0]) from None
    with workspace.lock(), workspace.writing() as connection:
        intake = Intake(connection, workspace.config)
        events = change_events(payloads(table.frame.drop(columns="line"))[0] | uncapped, intake)
        record(connection, events, workspace.now())
    return table.notes + intake.notes if events else ["that change stands already, so nothing was recorded"]
