"""The catalogue of measures. Marks, books, queries and reports take each one's name, unit and help from here.

It loads no numerical library, so that a query starts at once.
"""

from dataclasses import dataclass

from riskengine.products.units import BUCKETS


@dataclass(frozen=True)
class Measure:
    """A figure that trades and books both have. ``name`` is its column, and ``heading`` is for people."""

    name: str
    heading: str
    unit: str
    help: str


VEGA = Measure("vega", "Vega", "cash a vol point", "The variance strike rises one vol point at every maturity")
SKEW = Measure("skew", "Skew", "cash", "Implied volatility gains one point for each 10% below the forward")
VOL_OF_VOL = Measure("vol_of_vol", "Vol-of-vol", "cash", "The volatility of realized volatility rises by a tenth")
DELTA = Measure("delta", "Delta", "cash", "Spot × ∂value/∂spot, with the smile moving with spot")
GAMMA = Measure("gamma", "Cash gamma", "cash", "The change in cash delta for a 1% move")
THETA = Measure("theta", "Theta", "cash a day", "One trading day passes with no move")
RHO = Measure("rho", "Rho", "cash a basis point", "The discount curve rises one basis point")

GREEKS = (VEGA, SKEW, VOL_OF_VOL, DELTA, GAMMA, THETA, RHO)
VEGA_BUCKETS = tuple(
    Measure(f"vega_{name}", f"Vega {name}", VEGA.unit, f"The part of vega at {name}") for name in BUCKETS
)
SENSITIVITIES = (VEGA, *VEGA_BUCKETS, *GREEKS[1:])

MARKET_CAUSES = (
    Measure("realized", "Realized against implied", "cash", "The day's squared return against what was implied"),
    Measure("implied_vol", "Implied vol", "cash", "Yesterday's smile stretched to today's at-the-money level"),
    Measure("skew_convexity", "Skew and convexity", "cash", "The change in the smile's shape"),
    Measure("spot", "Spot", "cash", "Delta times the move"),
    Measure("rates_carry", "Rates and carry", "cash", "A day's interest, and the change in the curve"),
)
CAUSES = (
    *MARKET_CAUSES,
    Measure("new_trades", "New trades and fills", "cash", "The value of trades and fills on their first day"),
    Measure("cash_flows", "Cash flows", "cash", "Premiums, prices paid, settlements, unwind amounts and dividends"),
    Measure("run_off", "Run-off", "cash", "The value that leaves the book in a settlement or an unwind"),
    Measure("corrections", "Corrections", "cash", "Amendments, dated cancellations and changes of method"),
    Measure("opening", "Opening value", "cash", "What a trade had made before the desk first marked it"),
    Measure("prior_period", "Prior period", "cash", "Corrections to days that are signed off"),
)
PNL = (
    Measure("total", "Total", "cash", "The change in value plus cash"),
    *CAUSES,
    Measure("unexplained", "Unexplained", "cash", "What no cause accounts for"),
)
PREDICTED = (
    *(Measure(f"predicted_{each.name}", each.heading, "cash", "Yesterday's, times the day's move") for each in GREEKS),
    Measure("residual", "Residual", "cash", "The P&L from the market that yesterday's sensitivities did not predict"),
)


def names(measures: tuple[Measure, ...]) -> tuple[str, ...]:
    """Their columns."""
    return tuple(measure.name for measure in measures)
