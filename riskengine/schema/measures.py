"""The figures that both trades and books have: value, sensitivities and P&L. docs/risk.md defines each in full."""

from riskengine.schema.column import Column, Style, cash, number

BUCKETS = {"2w": 10, "1m": 21, "2m": 42, "3m": 63, "6m": 126, "9m": 189, "1y": 252, "18m": 378, "2y": 504}
"""The maturity of each vega bucket, in trading days."""

PV = cash("pv", "The present value, without any premium.", label="Value")
VALUES = (
    PV,
    cash("model_reserve", "The width of the range of values that plausible models give."),
    cash("pv_low", "The low end of the range of values that plausible models give.", label="Lowest value"),
    cash("pv_high", "The high end of the range of values that plausible models give.", label="Highest value"),
)
MARGIN = cash("margin", "The part of `pv` that futures have already settled as variation margin.")

VEGA = cash("vega", "The gain if the variance strike rises one vol point at every maturity.", "cash a vol point")
SKEW = cash("skew", "The gain if implied volatility rises one point for each 10% below the forward.")
VOL_OF_VOL = cash("vol_of_vol", "The gain if the volatility of volatility rises by a tenth.", label="Vol-of-vol")
DELTA = cash("delta", "Spot × ∂value/∂spot, with the smile moving with spot.")
GAMMA = cash("gamma", "The change in cash delta for a 1% move in spot.", label="Cash gamma")
THETA = cash("theta", "The gain if one trading day passes with no move.", "cash a day")
RHO = cash("rho", "The gain if the discount curve rises one basis point.", "cash a basis point")
GREEKS = (VEGA, SKEW, VOL_OF_VOL, DELTA, GAMMA, THETA, RHO)

VEGA_BUCKETS = tuple(VEGA.variant(f"vega_{name}", f"The part of vega at a maturity of {name}.") for name in BUCKETS)
SENSITIVITIES = (VEGA, *VEGA_BUCKETS, *GREEKS[1:])
BREAK_EVEN = number(
    "break_even", "The daily move at which gamma pays for theta.", "percent", label="Break-even move, %"
)


def before_hedges(column: Column) -> Column:
    """Return the column for the same figure without the book's hedges."""
    name, heading = f"{column.name}_before_hedges", f"{column.heading} before hedges"
    return column.variant(name, f"`{column.name}` without the book's hedges.", label=heading)


GREEKS_BEFORE_HEDGES = tuple(map(before_hedges, GREEKS))

TOTAL = cash("total", "The day's P&L: the change in value plus cash.", style=Style.GAIN)
DAYS_PNL = TOTAL.variant("pnl", label="Day's P&L")
MARKET_CAUSES = (
    cash("realized", "P&L from the day's squared return against what was implied.", label="Realized against implied"),
    cash("implied_vol", "P&L from the change in the level of implied volatility."),
    cash("skew_convexity", "P&L from the change in the smile's shape.", label="Skew and convexity"),
    cash("spot", "P&L from delta times the move in spot."),
    cash("rates_carry", "P&L from a day's interest and the change in the curve.", label="Rates and carry"),
)
CAUSES = (
    *MARKET_CAUSES,
    cash("new_trades", "The value of trades and fills on their first day in the book.", label="New trades and fills"),
    cash("cash_flows", "Premiums, prices paid, settlements, unwind amounts, dividends and transfers between books."),
    cash("run_off", "The value that leaves the book in a settlement, an unwind or a transfer.", label="Run-off"),
    cash("corrections", "P&L from amendments, dated cancellations and changes of method."),
    cash("opening", "What a trade had made before the desk first marked it.", label="Opening value"),
    cash("prior_period", "P&L from corrections to days that are signed off."),
)
UNEXPLAINED = cash("unexplained", "The P&L that no cause accounts for.")
PNL = (TOTAL, *CAUSES, UNEXPLAINED)

PNL_FROM_GREEKS = tuple(
    cash(
        greek.name, f"The P&L predicted by yesterday's {greek.heading.lower()}.", label=f"From {greek.heading.lower()}"
    )
    for greek in GREEKS
)
RESIDUAL = cash("residual", "The P&L from the market that yesterday's sensitivities did not predict.")
PREDICTED = (*(column.variant(f"predicted_{column.name}") for column in PNL_FROM_GREEKS), RESIDUAL)
PNL_BY_GREEK = (
    TOTAL,
    *PNL_FROM_GREEKS,
    RESIDUAL,
    cash("other", "The P&L that does not come from the market, such as new trades and unwinds."),
)

FIGURES = (*VALUES, *SENSITIVITIES, BREAK_EVEN, *PNL, *PREDICTED, MARGIN)
"""All that a day stores of these, for each trade and for each book."""


def name_list(columns: tuple[Column, ...]) -> str:
    """Return the columns' names separated by spaces, as ``Display`` lists them."""
    return " ".join(column.name for column in columns)
