"""The report's markets: each underlying's day, and the surfaces of the largest."""

import numpy as np

from riskengine.eod.stored_day import StoredDay
from riskengine.ledger.market.stored_chains import stored_chain
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.chain import Chain
from riskengine.market.surface import Slice, Surface
from riskengine.products.units import POINTS
from riskengine.reports.report import ReportTable, SmileView, SurfaceView, left_out_note
from riskengine.schema import report
from riskengine.schema.books import RISK_BY_BOOK
from riskengine.schema.markets import HESTON, REALIZED_BY_UNDERLYING, SURFACE, VIX
from riskengine.schema.table import group_records, sum_records

MOST_MARKETS, MOST_SURFACES, MOST_QUOTES = 50, 3, 50

_SMILE_SESSIONS = (21, 63, 252)
# The strikes that are drawn, in standard deviations of the log return.
_DEVIATIONS = (-3.5, 2.0)


def markets(day: StoredDay) -> ReportTable:
    """Return each underlying's close and fit, first for the underlyings with the most vega."""
    rows = {row["underlying"]: row | {"size": 0.0} for row in day.view(REALIZED_BY_UNDERLYING)}
    for row in (*day.view(VIX), *day.view(HESTON)):
        rows[row["underlying"]] |= row
    for (symbol,), expiries in group_records(day.view(SURFACE), "underlying").items():
        rows[symbol] |= sum_records(expiries, ["quotes", "quotes_in_spread"]) | {"expiries": len(expiries)}
    for book in day.view(RISK_BY_BOOK):
        if book["underlying"] in rows:
            rows[book["underlying"]]["size"] += abs(book["vega_before_hedges"] or 0)
    found = sorted(rows.values(), key=lambda row: (-row["size"], row["underlying"]))
    note = left_out_note(day, MOST_MARKETS, len(found), "underlyings", "realized --by underlying")
    return ReportTable(report.MARKETS, found[:MOST_MARKETS], left_out=note, all_rows=found)


def surfaces(day: StoredDay, underlyings: ReportTable) -> list[SurfaceView]:
    """Return the term structure and three smiles for each of the first few underlyings that have a surface."""
    views = []
    for symbol in (each["underlying"] for each in underlyings.records):
        if day.settings.pricing_underlying(symbol) == symbol and (market := day.market(symbol)).calibrated:
            views.append(surface_view(day, symbol, market.surface))
        if len(views) == MOST_SURFACES:
            break
    return views


def surface_view(day: StoredDay, symbol: str, surface: Surface, every_smile: bool = False) -> SurfaceView:
    """Return a surface's term structure, with three of its smiles or with every one."""
    sessions = surface.node_sessions
    years = sessions / SESSIONS_IN_YEAR
    vols = [POINTS * np.sqrt(of(sessions) / years) for of in (surface.atm_variance, surface.total_variance)]
    # Quotes that came after this publication are not those that it was fitted to.
    parts = [
        part for part in day.inputs.market.chain_parts(symbol, surface.date) if part.id <= day.publication.last_event_id
    ]
    chain = stored_chain(parts) if parts else None
    nearest = sorted({int(np.abs(sessions - wanted).argmin()) for wanted in _SMILE_SESSIONS})
    smiles = [_smile(surface.nodes[at], chain) for at in (range(len(sessions)) if every_smile else nearest)]
    return SurfaceView(symbol, surface.date, np.column_stack([12 * years, *vols]).tolist(), smiles)


def _smile(listed: Slice, chain: Chain | None) -> SmileView:
    points = POINTS * np.sqrt(SESSIONS_IN_YEAR / listed.sessions)
    low, high = np.sqrt(listed.smile.total_variance) * np.array(_DEVIATIONS)
    strikes = listed.forward * np.linspace(np.exp(low), np.exp(high), 80)
    curve = np.column_stack([strikes, points * listed.smile.total_vol(np.log(strikes / listed.forward))])
    bars = np.empty((0, 3))
    if chain is not None:
        own = (chain.expiry == np.datetime64(listed.expiry)) & (chain.root == listed.root)
        own &= (chain.am == listed.am) & (chain.bid > 0) & (chain.bid <= chain.ask)
        inside = (strikes[0] <= chain.strike) & (chain.strike <= strikes[-1])
        rows = np.flatnonzero(own & inside & (chain.call == (chain.strike >= listed.forward)))
        # One quote for each step along the axis, so that dense strikes do not merge into a band.
        steps = (chain.strike[rows] - strikes[0]) / (strikes[-1] - strikes[0]) * MOST_QUOTES
        rows = rows[np.unique(steps.astype(int), return_index=True)[1]]
        strike = chain.strike[rows]
        european = np.array([chain.bid[rows], chain.ask[rows]]) - listed.early_exercise(strike, chain.call[rows])
        prices = european / (listed.parity_discount * listed.forward)
        bars = np.vstack([strike, points * implied_total_vol(np.log(strike / listed.forward), prices)]).T
    drawn, quoted = (each[np.isfinite(each).all(axis=1)].tolist() for each in (curve, bars))
    return SmileView(listed.expiry, listed.forward, drawn, quoted, (listed.quotes_in_spread, listed.quotes))
