"""The P&L that yesterday's published sensitivities predict for today's moves.

The causes in ``pnl`` are full revaluations, which always add up to the total. The prediction need not, so its residual
is a check on the sensitivities.
"""

import numpy as np

from riskengine.arrays import Bools, Floats, ratio
from riskengine.market.calendar import as_days
from riskengine.market.curve import DAYS_IN_YEAR
from riskengine.schema import measures
from riskengine.schema.measures import GREEKS
from riskengine.valuation.market import Market
from riskengine.valuation.marks import PricedGroup

_BASIS_POINT = 1e-4
_LARGE_SHARE, _LARGE_VOL_POINTS = 0.25, 0.1


def predicted_pnl(old: PricedGroup, greeks: Floats, before: Market, after: Market) -> Floats:
    """Return the P&L that each of yesterday's Greeks predicts: trades by ``GREEKS``, the shape of ``greeks``.

    ``old`` holds the trades valued on yesterday's market.
    """
    pricer, moves = old.pricer, old.pricer.moves(before, after)
    rolled, payment = pricer.discount(before, on=after.day), pricer.payment_dates(after)
    years = np.where(np.isnat(payment), 0, (payment - as_days(after.day)).astype(np.int64)) / DAYS_IN_YEAR
    sizes = {
        measures.DELTA: moves.spot,
        # Cash gamma is for a move of 1%.
        measures.GAMMA: 0.5 * 100 * moves.squared_returns,
        measures.THETA: after.calendar.count(before.day, after.day),
        measures.VEGA: moves.vol,
        measures.SKEW: moves.skew,
        measures.VOL_OF_VOL: moves.vol_of_vol,
        measures.RHO: ratio(np.log(rolled / pricer.discount(after)), years * _BASIS_POINT, 0.0),
    }
    predicted = np.column_stack([greeks[:, at] * sizes[measure] for at, measure in enumerate(GREEKS)])
    # Theta leaves interest out, so it goes with the change in rates.
    predicted[:, GREEKS.index(measures.RHO)] += old.pv * (rolled / old.discount - 1)
    return predicted


def is_large(residual: Floats, gross_predicted: Floats, gross_vega: Floats) -> Bools:
    """Return whether the P&L that a book's Greeks failed to predict is large enough to report.

    It must exceed both a quarter of the gross predicted P&L and the value of 0.1 vol points on the gross vega.
    """
    return np.asarray(np.abs(residual) > np.maximum(_LARGE_SHARE * gross_predicted, _LARGE_VOL_POINTS * gross_vega + 1))
