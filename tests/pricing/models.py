"""Heston models for tests, and Broadie and Jain's Exhibit 4."""

from hypothesis import strategies as st
from scipy.optimize import brentq

from riskengine.market.black import black
from riskengine.pricing.heston import Heston

STEEP = Heston(0.03, 3.0, 0.05, 1.0, -0.75)
WILD = Heston(0.04, 0.5, 0.06, 3.0, -0.6)
"""2κθ / σ² is 1/150, where Feller's condition asks for 1."""

EXHIBIT_4 = [
    (10.272, 6.9031, 0.0894),
    (11.095, 5.3992, 0.2888),
    (12.581, 3.0027, 1.3001),
    (13.261, 2.1502, 2.1497),
    (14.527, 1.0339, 4.4409),
    (15.691, 0.4658, 7.2798),
]
"""Strike, call and put for a notional of 1,000, as recomputed. The printed prices are too high."""


def _spread_in_logs(low, high):
    return st.floats(0, 1).map(lambda share: low * (high / low) ** share)


models = st.builds(
    Heston,
    v0=_spread_in_logs(1e-3, 1.0),
    kappa=_spread_in_logs(0.05, 30.0),
    theta=_spread_in_logs(5e-3, 0.5),
    sigma=st.floats(0, 5),
    rho=st.floats(-0.95, 0.95),
)
maturities = _spread_in_logs(1 / 252, 5.0)


def zero_vanna_strike(model, years):
    """Return the total volatility at the strike where d2 is zero, straight from the model's option prices."""

    def miss(vol):
        k = -(vol**2) / 2
        return float(model.price(k, years, True) - black(k, vol, True))

    return brentq(miss, 0.005, 1.0)
