"""Shows what one mark was made from."""

import json

import numpy as np

from riskengine.db.store import Store
from riskengine.eod.stored_day import StoredDay, open_one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.payloads import json_records
from riskengine.products.trades import Trades
from riskengine.risk.explanation import explanation
from riskengine.schema.audit import EXPLANATION
from riskengine.schema.events import Event
from riskengine.schema.table import Table
from riskengine.schema.trades import TRADE_DAYS
from riskengine.valuation.market import Market
from riskengine.valuation.pricer import ExplanationLine
from riskengine.workspace.selection import Selection


def explain(store: Store, trade_id: str, selection: Selection, check: bool = False) -> Table:
    """Return a row for every input and intermediate value of a mark. ``check`` adds Heston's by PDE and simulation."""
    with open_one_day(store, selection) as day:
        frame = day.inputs.trades.one(day.date, trade_id)
        published = store.results.read(TRADE_DAYS, day.publication, ["pv"], trade_id=trade_id, open=True)
        if frame.empty or published.empty:
            raise RiskEngineError(
                f"there is no mark for a trade {trade_id!r} on {day.date}; `riskengine marks` lists them"
            )
        trades, event_id = Trades.from_frame(frame), int(frame["event_id"].iloc[0])
        market = day.market_for(trades)
        events = sorted(
            [*day.inputs.events.between(event_id, event_id), *_surface_events(day, market)], key=lambda e: e.id
        )
    (terms,) = json_records(frame.drop(columns=["trade_id", "valid_to", "final_date", "event_id"]).replace("", None))
    terms |= json.loads(terms.pop("own_terms", "{}"))
    lines: list[ExplanationLine] = [
        *(("terms", name, value) for name, value in terms.items()),
        *(("sources", event.kind, _describe_source(store, event)) for event in events),
        *explanation(trades, market, day.settings, check),
        ("mark", "published_pv", published["pv"].iloc[0]),
    ]
    plain = [
        (section, name, value.item() if isinstance(value, np.generic) else value) for section, name, value in lines
    ]
    rows = [
        (str(day.date), trade_id, section, name, None if value != value else value) for section, name, value in plain
    ]
    return Table(EXPLANATION, list(rows), day.notes)


def _surface_events(day: StoredDay, market: Market) -> list[Event]:
    if market.calibrated is None:
        return []
    parts = day.inputs.market.grid_parts if market.on_grid else day.inputs.market.chain_parts
    return parts(market.history.symbol, market.surface.date)


def _describe_source(store: Store, event: Event) -> str:
    file = store.events.file_of(event)
    return f"event {event.id}" + (f", {file.name}:{event.line}, sha256 {file.sha256[:12]}" if file else "")
