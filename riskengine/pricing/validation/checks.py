"""The papers' and QuantLib's reference values, recomputed with the installed code.

A value must round to its reference's last digit, unless a comment explains a wider tolerance.
Volatilities are in vol points, and 1 bp is a hundredth of one.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from riskengine.market.black import black
from riskengine.pricing import jumps, laplace, pde, rolloos, spanning, synthetic
from riskengine.pricing.heston import Heston
from riskengine.pricing.validation.basis import BCC, BROADIE_JAIN, BROADIE_JAIN_RATE, Check, check, heston_smile
from riskengine.pricing.validation.carr_lee import carr_lee_checks
from riskengine.pricing.validation.products import product_checks

__all__ = ["Check", "reference_checks"]


def reference_checks() -> list[Check]:
    """Return a check of every reference value that needs no vendor's file."""
    papers = [*_broadie_jain(), *_exhibit_4(), *carr_lee_checks(), *_rolloos(), *_gatheral()]
    return [*papers, *_quantlib(), *product_checks()]


def _broadie_jain() -> Iterator[Check]:
    row = partial(check, "Broadie and Jain")
    variance, volatility = BROADIE_JAIN.total_variance(1.0), laplace.volatility_swap(BROADIE_JAIN, 1.0)
    yield row("Exhibit 2 variance strike", 100 * np.sqrt(variance), paper="13.261", checked="13.26120")
    yield row("Exhibit 2 volatility strike", 100 * volatility, paper="13.096", checked="13.09634")
    # The PDE is an independent check on a finite grid, so it need only match the three decimals that the paper prints.
    for name, strike, paper, checked in (
        ("variance", np.sqrt(pde.solve(BROADIE_JAIN, lambda total: total, 1.0).value), "13.261", "13.26120"),
        ("volatility", pde.solve(BROADIE_JAIN, np.sqrt, 1.0).value, "13.096", "13.09634"),
    ):
        yield row(f"Exhibit 2 {name} strike, PDE", 100 * strike, paper=paper, checked=checked, tolerance=5e-4)

    slopes = laplace.sensitivities(lambda model: np.sqrt(model.total_variance(1.0)), BROADIE_JAIN)
    yield row("Variance strike by v0", slopes.v0, paper="0.606", checked="0.60593")
    yield row("Variance strike by kappa", slopes.kappa, paper="0.00081", checked="0.000848")
    yield row("Variance strike by theta", slopes.theta, paper="3.16", checked="3.16447")
    slopes = laplace.sensitivities(lambda model: laplace.volatility_swap(model, 1.0), BROADIE_JAIN)
    yield row("Volatility strike by v0", slopes.v0, checked="0.60820")
    yield row("Volatility strike by kappa", slopes.kappa, checked="0.001273")
    yield row("Volatility strike by theta", slopes.theta, checked="3.20215")
    yield row("Volatility strike by sigma", slopes.sigma, checked="-0.010086")


def _exhibit_4() -> Iterator[Check]:
    """Yield the checks of the variance options in Broadie and Jain's Exhibit 4, on a notional of 1,000.

    The printed prices are too high, as they would be from a PDE on a coarse grid.
    """
    row = partial(check, "Broadie and Jain")
    scale = 1000 * np.exp(-BROADIE_JAIN_RATE)
    for strike, calls, puts in (
        (10.272, ("7.127", "6.9031"), ("0.314", "0.0894")),
        (11.095, ("5.575", "5.3992"), ("0.465", "0.2888")),
        (12.581, ("3.101", "3.0027"), ("1.398", "1.3001")),
        (13.261, ("2.220", "2.1502"), ("2.220", "2.1497")),
        (14.527, ("1.068", "1.0339"), ("4.475", "4.4409")),
        (15.691, ("0.481", "0.4658"), ("7.295", "7.2798")),
    ):
        level = (strike / 100) ** 2
        call = laplace.variance_call(BROADIE_JAIN, 1.0, 0.0, level)
        put = call - BROADIE_JAIN.total_variance(1.0) + level
        for kind, ours, (paper, checked) in (("call", call, calls), ("put", put, puts)):
            name = f"Exhibit 4 {kind} at {strike}"
            yield row(name, scale * ours, paper=paper, checked=checked)
            on_grid = scale * _variance_option_by_pde(level, 1 if kind == "call" else -1)
            # The payoff's kink costs a grid some digits: allow 0.5%, or 0.005 on the cheap options.
            tolerance = 0.005 * max(float(checked), 1.0)
            yield row(f"{name}, PDE", on_grid, paper=paper, checked=checked, tolerance=tolerance)


def _variance_option_by_pde(level: float, sign: int) -> float:
    return pde.solve(BROADIE_JAIN, lambda total: np.maximum(sign * (total - level), 0.0), 1.0).value


def _rolloos() -> Iterator[Check]:
    """Yield checks of Rolloos's method, whose paper has no figures, on a one-year swap that has realized 20 vol."""
    row = partial(check, "Rolloos")
    for elapsed, true, zero_vanna in (
        (0.0, "18.7429", "18.5457"),
        (0.25, "19.3696", "19.1419"),
        (0.5, "19.7647", "19.6468"),
        (0.75, "19.9616", "19.9366"),
    ):
        years, accrued = 1 - elapsed, 0.04 * elapsed
        exact = laplace.volatility_swap(BCC, years, accrued)
        yield row(f"Volatility swap, {elapsed:g} elapsed", 100 * exact, checked=true)
        ours = rolloos.zero_vanna_vol(heston_smile(BCC, years), accrued)
        yield row(f"Zero-vanna strike, {elapsed:g} elapsed", 100 * ours, checked=zero_vanna)

    steep = Heston(v0=0.03, kappa=3.0, theta=0.05, sigma=1.0, rho=-0.75)
    exact = laplace.volatility_swap(steep, 1.0)
    yield row("Steep skew, volatility swap", 100 * exact, checked="18.6714")
    gap = rolloos.zero_vanna_vol(heston_smile(steep, 1.0)) - exact
    yield row("Steep skew, zero-vanna less true in bp", 1e4 * gap, checked="-81")


def _gatheral() -> Iterator[Check]:
    row = partial(check, "Gatheral")
    cubic = jumps.cubic_jump_correction(0.6, -0.15, 0.1)
    yield row("Jump error, cubic term", cubic, paper="0.0016", checked="0.001575")
    yield row("Jump error, exact", jumps.jump_correction(0.6, -0.15, 0.1), checked="0.001473")
    for figure, model, values in (
        (2, Heston(0.04, 10.0, 0.04, 1.0, 0.0), ("0.9804", "0.7494", "0.4770", "0.2717", "0.1181")),
        (3, BCC, ("0.6299", "0.9838", "1.2571", "1.2576", "0.8804")),
    ):
        for years, checked in zip((0.25, 0.5, 1.0, 2.0, 5.0), values, strict=True):
            ours = 100 * laplace.convexity_adjustment(model, years)
            yield row(f"Figure {figure} convexity, T = {years:g}", ours, checked=checked)

    # With v0 equal to theta the variance strike is exactly 20, whichever way the smile is read.
    smile = heston_smile(BCC, 1.0)
    strip = -2 * spanning.european_value(spanning.log_contract(1.0), smile, 1.0)
    yield row("Variance strike by the log contract", 100 * strip**0.5, checked="20.0000")
    yield row("Variance strike over d2", 100 * spanning.variance_over_d2(smile) ** 0.5, checked="20.0000")


def _quantlib() -> Iterator[Check]:
    """Yield the checks of two cases from QuantLib's test suite."""
    years = 90 / 365
    forward = 100 * float(np.exp(0.05 * years))
    strikes = np.arange(50.0, 136.0, 5.0)
    # QuantLib splits puts from calls at 100. By parity the split does not change the value.
    strip = spanning.piecewise_linear_strip(
        lambda spot: synthetic.variance_payoff(np.log(spot / forward)), strikes, forward, end_step=5.0
    )
    vols = np.linspace(0.30, 0.13, len(strikes))
    prices = forward * black(np.log(strikes / forward), vols * years**0.5, strip.call)
    variance = (strip.cash + strip.quantities @ prices) / years
    yield check("QuantLib", "Piecewise-linear strip, variance", variance, checked="0.0418886")

    model = Heston(v0=1.5, kappa=2.0, theta=0.01, sigma=0.1, rho=0.0)
    put = laplace.variance_call(model, 1.0, 0.0, 0.7) - model.total_variance(1.0) + 0.7
    yield check("QuantLib", "Heston put on total variance", put, paper="0.0466796", checked="0.046592")
