"""Carr and Lee's figures, recomputed. Volatilities are in vol points and variances in their square."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.black import black
from riskengine.pricing import laplace, synthetic
from riskengine.pricing.carr_lee import displaced_lognormal, displaced_lognormal_price
from riskengine.pricing.spanning import Strip
from riskengine.pricing.validation.basis import BCC, Check, check, heston_smile

_check = partial(check, "Carr and Lee")

# Appendix B.2: half a year at 4%, with a spot of 100. The paper's u turns total volatility into vol points.
_YEARS = 0.5
_DISCOUNT = float(np.exp(-0.04 * _YEARS))
_FORWARD = 100 / _DISCOUNT
_U = 100 / _YEARS**0.5

_COLUMNS = ("(c) volatility swap", "(d) variance swap", "(e) premium", "(f) delta")
_TABLE_B1 = {
    "put 60": "0.109 55.56 0.02 -0.002",
    "put 65": "0.094 47.34 0.05 -0.005",
    "put 70": "0.083 40.82 0.11 -0.012",
    "put 75": "0.073 35.56 0.25 -0.026",
    "put 80": "0.065 31.25 0.51 -0.050",
    "put 85": "0.059 27.68 0.97 -0.091",
    "put 90": "0.053 24.69 1.74 -0.154",
    "put 95": "0.048 22.16 2.92 -0.244",
    "put 100": "0.036 20.00 4.65 -0.361",
    "call 105": "-0.040 18.14 4.10 0.500",
    "call 110": "-0.037 16.53 2.26 0.353",
    "call 115": "-0.035 15.12 1.07 0.216",
    "call 120": "-0.032 13.89 0.42 0.110",
    "call 125": "-0.030 12.80 0.12 0.044",
    "call 130": "-0.028 11.83 0.03 0.012",
}


def carr_lee_checks() -> Iterator[Check]:
    """Yield the checks of Table B.1, the options of B.3, and the Heston comparisons of sections 2.3 and 3.1.1."""
    yield from _table_b1()
    yield from _options_b3()
    yield from _heston_comparisons()


def _quotes(strip: Strip) -> tuple[Floats, Floats]:
    """Return each option's premium and delta on the skew of Carr and Lee's example.

    Volatility is 20 at a strike of 100, and falls by 0.2 vol points for each point of strike.
    """
    k, strikes = np.log(strip.strikes / _FORWARD), strip.strikes
    vol, skew = (0.20 - 0.002 * (strikes - 100)) * _YEARS**0.5, -0.002 * strikes * _YEARS**0.5
    return 100 * black(k, vol, strip.call), synthetic.skew_delta(k, vol, skew, strip.call)


def _table_b1() -> Iterator[Check]:
    strikes = np.arange(60.0, 131.0, 5.0)
    volatility = synthetic.listed_volatility_swap(strikes, _FORWARD)
    variance = synthetic.listed_variance_swap(strikes, _FORWARD)
    premiums, deltas = _quotes(volatility)
    held, variance_held = _U * volatility.quantities, _U**2 * variance.quantities
    for column, ours in enumerate((held, variance_held, premiums, deltas)):
        for row, (leg, printed) in enumerate(_TABLE_B1.items()):
            yield _check(f"Table B.1 {_COLUMNS[column]}, {leg}", ours[row], paper=printed.split()[column])
    yield _check(f"Table B.1 {_COLUMNS[0]}, straddle", held[-1], paper="1.737")
    yield _check(f"Table B.1 {_COLUMNS[2]}, straddle", premiums[-2:].sum(), paper="11.05")
    yield _check(f"Table B.1 {_COLUMNS[3]}, straddle", deltas[-2:].sum(), paper="0.170")

    options, cash = held @ premiums, _DISCOUNT * _U * volatility.cash
    yield _check("Table B.1 volatility swap, options", options, paper="19.412")
    yield _check("Table B.1 volatility swap, cash", cash, paper="-0.004")
    yield _check("Table B.1 volatility swap", options + cash, paper="19.408")
    yield _check("Table B.1 volatility swap, delta hedge", -held @ deltas, paper="-0.204")
    options, cash = variance_held @ premiums[:-2], _DISCOUNT * _U**2 * variance.cash
    yield _check("Table B.1 variance swap, options", options, paper="395.52")
    yield _check("Table B.1 variance swap, cash and shares", cash, paper="-0.43")
    yield _check("Table B.1 variance swap", options + cash, paper="395.09", checked="395.09")


def _options_b3() -> Iterator[Check]:
    """Yield the checks of the options in Carr and Lee's Appendix B.3, from the paper's printed swap prices.

    Variance contracts have a notional of 1/40.
    """
    for kind, notional, paper, checked in (
        ("variance", 1 / 40, ("1.34", "2.93", "-2.39"), ("1.3396", "2.928", "-2.395")),
        ("volatility", 1.0, ("1.20", "2.35", "-1.88"), ("1.1990", "2.353", "-1.885")),
    ):
        value = displaced_lognormal(
            variance=395.09 / _DISCOUNT,
            volatility=19.408 / _DISCOUNT,
            accrued=0.0,
            swap_accrued=0.0,
            strike=20.0,
            on_variance=kind == "variance",
            call=True,
        )
        figures = {
            "price": _DISCOUNT * value.price,
            "hedge in variance swaps": 40 * value.d_variance,
            "hedge in volatility swaps": value.d_volatility,
        }
        for (name, ours), printed, recomputed in zip(figures.items(), paper, checked, strict=True):
            yield _check(f"B.3 {kind} call, {name}", notional * ours, paper=printed, checked=recomputed)


def _heston_comparisons() -> Iterator[Check]:
    for years, checked, synthetic_gap, atm_gap in (
        (0.25, "19.3701", ("-1", "1.2"), ("-13", "-12.5")),
        (0.5, "19.0162", ("-6", "-5.9"), ("-30", "-30.1")),
        (1.0, "18.7429", ("-18", "-18.1"), ("-57", "-57.0")),
    ):
        smile, u = heston_smile(BCC, years), 100 / years**0.5
        true = u * laplace.volatility_swap(BCC, years)
        yield _check(f"Volatility swap, T = {years:g}", true, checked=checked)
        for name, total_vol, (paper, gap) in (
            ("Synthetic", synthetic.volatility_swap(smile), synthetic_gap),
            ("At-the-money vol", smile.total_vol(0.0), atm_gap),
        ):
            ours = 100 * (u * total_vol - true)
            yield _check(f"{name} less true in bp, T = {years:g}", ours, paper=paper, checked=gap)

    name = "At-the-money variance call, T = 0.5"
    exact = _U**2 * laplace.variance_call(BCC, _YEARS, 0.0, 0.04 * _YEARS)
    yield _check(name, exact, paper="100.4", checked="100.426")
    approximate = displaced_lognormal_price(
        variance=_U**2 * BCC.total_variance(_YEARS),
        volatility=_U * laplace.volatility_swap(BCC, _YEARS),
        accrued=0.0,
        swap_accrued=0.0,
        strike=20.0,
        on_variance=True,
        call=True,
    )
    yield _check(f"{name}, displaced lognormal", approximate, checked="99.69")
