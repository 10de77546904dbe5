"""Reads back what one mark was made from."""

import json

import numpy as np
from sqlalchemy import select

from riskengine.commands.requests import Explanation
from riskengine.db.models import inputs, log, results
from riskengine.eod.replay import inputs_as_known
from riskengine.eod.stored_day import market_for, one_day
from riskengine.errors import RiskEngineError
from riskengine.ledger.configuration import settings_on, trades_on
from riskengine.ledger.market import stored_chains as chains
from riskengine.ledger.market import stored_grids as grids
from riskengine.ledger.payloads import payloads
from riskengine.products.trades import Trades
from riskengine.reports.rows import Rows
from riskengine.risk.explanation import explanation
from riskengine.valuation.pricer import ExplanationLine
from riskengine.workspace.selection import Selection
from riskengine.workspace.workspace import Workspace


def explain(workspace: Workspace, request: Explanation) -> Rows:
    """Every input and intermediate value of a mark, a row to each."""
    trade_id, selection = request.trade_id, Selection(request.date, as_known_at=request.as_known_at)
    with (
        workspace.reading() as published,
        inputs_as_known(workspace, published, selection.known) as connection,
    ):
        day, day_id, notes = one_day(published, selection)
        frame = trades_on(connection, day, inputs.Trade.trade_id == trade_id)
        stood = published.execute(
            select(results.TradeDay.__table__).filter_by(day_id=day_id, trade_id=trade_id, open=True)
        ).first()
        if frame.empty or stood is None:
            raise RiskEngineError(f"there is no mark for a trade {trade_id!r} on {day}; `riskengine marks` lists them")
        settings, trades = settings_on(connection, day), Trades.from_frame(frame)
        market = market_for(published, connection, day, day_id, trades, settings)
        used = [int(frame["event_id"].iloc[0])]
        if market.calibrated:
            parts = (grids if market.on_grid else chains).parts_on(connection, market.surface.date)
            used += [part.id for part in parts.get(market.history.symbol, [])]
        event, source = log.Event, log.Source
        origins = (
            select(event.id, event.kind, event.line, source.name, source.sha256)
            .outerjoin(source)
            .where(event.id.in_(used))
        )
        lines: list[ExplanationLine] = [
            (
                "sources",
                row.kind,
                f"event {row.id}" + (f", {row.name}:{row.line}, sha256 {row.sha256[:12]}" if row.name else ""),
            )
            for row in published.execute(origins.order_by(event.id))
        ]
    (terms,) = payloads(frame.drop(columns=["trade_id", "valid_to", "final_date", "event_id"]).replace("", None))
    terms |= json.loads(terms.pop("own_terms", "{}"))
    lines = (
        [("terms", name, value) for name, value in terms.items()]
        + lines
        + list(explanation(trades, market, settings, request.check))
    )
    lines.append(("mark", "published_pv", stood.pv))
    plain = [
        (section, name, value.item() if isinstance(value, np.generic) else value) for section, name, value in lines
    ]
    rows = [(str(day), trade_id, section, name, None if value != value else value) for section, name, value in plain]
    return Rows(["date", "trade_id", "section", "name", "value"], rows, notes)
