"""A chain's surface and models: fitted, or taken from the day's last publication if nothing has changed for them."""

import hashlib
from dataclasses import astuple, fields, replace

import numpy as np

from riskengine.eod.fitting.stored_markets import implied_in
from riskengine.market.chain import Chain
from riskengine.market.curve import Curve
from riskengine.market.realized import History
from riskengine.market.surface import build_surface
from riskengine.valuation.calibrations import CalibratedMarket, calibrate_market


def fit_chain(
    chain: Chain,
    history: History,
    quoted_spot: float | None,
    curve: Curve,
    earlier: CalibratedMarket | None,
    vvix: list[float] | None,
    published: bytes | None,
    origin: str = "",
) -> CalibratedMarket:
    """``earlier`` is the last chain's, from which the models start. ``origin`` is what computed prices came from."""
    spot = quoted_spot or (np.nan if history.missing_closes else history.spot)
    starts = (earlier.model, earlier.jumps.model or earlier.jumps.earlier) if earlier else (None, None)
    parameters = [number for model in starts for number in (astuple(model) if model else [None])]
    # Computed numbers stay out of the digest: their last digits depend on the machine, and ``verify`` allows for that.
    numbers = [spot, history.spot, *(vvix or [np.nan]), *curve.days, *curve.rates, *parameters]
    digest = _digest(chain, history, origin)
    source = (digest, *(None if each is None or np.isnan(each) else float(each) for each in numbers))
    if published and (known := implied_in(published)) and known.source == source:
        return known
    surface = build_surface(chain, history.day, history.calendar, curve, spot)
    return replace(calibrate_market(surface, history.spot, earlier, vvix), source=source)


def _digest(chain: Chain, history: History, origin: str) -> str:
    """Of the day, the quotes or their origin, and the sessions up to the last expiry."""
    sessions = history.calendar.sessions
    ahead = sessions[(sessions >= np.datetime64(history.day)) & (sessions <= chain.expiry.max(initial=sessions[0]))]
    digest = hashlib.sha256(str(history.day).encode() + ahead.tobytes() + origin.encode())
    for field in () if origin else fields(chain):
        column = getattr(chain, field.name)
        digest.update("|".join(column.tolist()).encode() if field.name == "root" else column.tobytes())
    return digest.hexdigest()[:32]
