"""A stress that is not configured."""

from collections.abc import Mapping

import pandas as pd

from riskengine.db.models import inputs
from riskengine.eod.stored_day import market_for, one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.configuration import settings_on, trades_on
from riskengine.products.trades import Trades
from riskengine.reports.rows import Rows
from riskengine.risk import stress
from riskengine.settings import Scenario
from riskengine.valuation.marks import mark
from riskengine.workspace.config import validated
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace


def stress_now(workspace: Workspace, selection: Selection, scenario: Mapping[str, float]) -> Rows:
    """One scenario on one processed day, in the columns of the stored ones."""
    chosen = [("ad hoc", validated(Scenario, scenario, "stress"))]
    if selection.first or selection.last or selection.known:
        raise RiskEngineError("a scenario given on the command line is run on one --date, as it is known now")
    with workspace.reading() as connection:
        day, day_id, notes = one_day(connection, selection)
        settings, trade = settings_on(connection, day), inputs.Trade
        held = trades_on(connection, day, trade.outstanding > 0, trade.final_date.is_(None) | (trade.final_date >= day))
        for name, wanted in (
            ("book", selection.book),
            ("underlying", selection.underlying),
        ):
            held = held[held[name] == wanted] if wanted else held
        parts = []
        for _, frame in held.groupby("underlying"):
            trades = Trades.from_frame(frame)
            marks = mark(trades, market_for(connection, connection, day, day_id, trades, settings), settings)
            parts.append(stress.table(marks, ~marks.closed, chosen)[1])
    if not parts:
        raise RiskEngineError(f"there are no such trades on {day}")
    table = pd.concat(parts).drop(columns="place").sort_values(["book", "underlying"])
    table.insert(0, "date", str(day))
    return Rows.from_frame(table, notes)
