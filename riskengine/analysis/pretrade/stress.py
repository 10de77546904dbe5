"""A stress scenario that is given in the query, and not in the configuration."""

from collections.abc import Mapping

import pandas as pd

from riskengine.db.store import Store
from riskengine.eod.stored_day import open_one_day
from riskengine.errors import RiskEngineError
from riskengine.products.trades import Trades
from riskengine.risk import stress
from riskengine.schema.books import STRESS
from riskengine.schema.table import Table
from riskengine.settings import Scenario
from riskengine.valuation.marks import mark
from riskengine.workspace.config import validate_model
from riskengine.workspace.selection import Selection


def ad_hoc_stress(store: Store, selection: Selection, scenario: Mapping[str, float]) -> Table:
    """Revalue one processed day's trades in one scenario, which has the keys of ``[scenarios.NAME]``."""
    chosen = [("ad hoc", validate_model(Scenario, scenario, "stress"))]
    if selection.first or selection.last or selection.known:
        raise RiskEngineError(
            "a scenario of your own runs on one day: give --date, and not --from, --through or --as-known-at"
        )
    parts = []
    with open_one_day(store, selection) as day:
        terms = day.inputs.trades.unsettled(day.date, day.date)
        terms = terms[terms["outstanding"] > 0]
        for name, wanted in selection.filters.items():
            terms = terms[terms[name] == wanted]
        for _, frame in terms.groupby("underlying"):
            trades = Trades.from_frame(frame)
            marks = mark(trades, day.market_for(trades), day.settings)
            parts.append(stress.table(marks, ~marks.closed, chosen)[1])
    if not parts:
        raise RiskEngineError(f"there is nothing to stress: no open trade on {day.date} matches the filters")
    return Table.from_frame(
        STRESS, pd.concat(parts).sort_values(["book", "underlying"]).assign(date=str(day.date)), day.notes
    )
