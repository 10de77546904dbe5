"""The report's markets: each underlying's day, and the surfaces of the largest."""

import numpy as np
from sqlalchemy import func, select

from riskengine.eod.stored_day import stored_market
from riskengine.ledger.market import stored_chains as chains
from riskengine.market.black import implied_total_vol
from riskengine.market.calendar import SESSIONS_IN_YEAR
from riskengine.market.chain import Chain
from riskengine.market.surface import Slice, Surface
from riskengine.products.units import POINTS
from riskengine.reports.contents.reader import DayReader, sums
from riskengine.reports.morning import Excerpt, SmileView, SurfaceView
from riskengine.settings import Settings

MOST_MARKETS, MOST_SURFACES, MOST_QUOTES = 50, 3, 50

_SMILE_SESSIONS = (21, 63, 252)
# The strikes that are drawn, in standard deviations of the log return.
_DEVIATIONS = (-3.5, 2.0)


def markets(reader: DayReader) -> Excerpt:
    """Each underlying's close and fit, those with the most vega first."""
    surface, risk = reader.today("surface"), reader.today("risk_by_book")
    fits = select(surface.c.underlying, func.count().label("expiries"), *sums(surface, ["quotes", "quotes_in_spread"]))
    sizes = select(risk.c.underlying, func.sum(func.abs(risk.c.vega_before_hedges)).label("size"))
    queries = [select(reader.today(name)) for name in ("vix", "heston")]
    queries += [fits.group_by(surface.c.underlying), sizes.group_by(risk.c.underlying)]
    held = {each["underlying"]: each for each in reader.records(select(reader.today("realized_by_underlying")))}
    for query in queries:
        for record in reader.records(query):
            held.get(record["underlying"], {}).update(record)
    found = sorted(held.values(), key=lambda each: (-(each.get("size") or 0), each["underlying"]))
    columns = ["underlying", "close", "log_return", "vix", "fit_error", "expiries", "quotes", "quotes_in_spread"]
    kept = found[: reader.most(MOST_MARKETS)]
    note = reader.left_out(len(kept), len(found), "underlyings", "realized --by underlying")
    return Excerpt(columns, kept, left_out=note)


def surfaces(reader: DayReader, underlyings: Excerpt, settings: Settings) -> list[SurfaceView]:
    """The term structure and smiles of the first few underlyings that have a surface."""
    assert reader.date
    connection, views = reader.connection, []
    for symbol in (each["underlying"] for each in underlyings.records):
        if settings.pricing_underlying(symbol) != symbol:
            continue
        market = stored_market(connection, connection, reader.date, reader.day_id, symbol, settings, set())
        if market.calibrated:
            views.append(surface_view(reader, symbol, market.surface))
        if len(views) == MOST_SURFACES:
            break
    return views


def surface_view(reader: DayReader, symbol: str, surface: Surface) -> SurfaceView:
    """The term structure, and three smiles or, for a reader that cuts nothing, every one."""
    sessions = surface.node_sessions
    years = sessions / SESSIONS_IN_YEAR
    vols = [POINTS * np.sqrt(of(sessions) / years) for of in (surface.atm_variance, surface.total_variance)]
    # Quotes that came after this publication are not those that it was fitted to.
    parts = chains.parts_on(reader.connection, surface.date, symbol).get(symbol, [])
    parts = [part for part in parts if part.id <= reader.last_event_id]
    chain = chains.stored_chain(parts) if parts else None
    nearest = sorted({int(np.abs(sessions - wanted).argmin()) for wanted in _SMILE_SESSIONS})
    smiles = [_smile(surface.nodes[at], chain) for at in (range(len(sessions)) if reader.whole else nearest)]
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
