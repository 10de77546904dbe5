"""Four ways to mark a seasoned volatility swap against its true value, with no jumps and continuous sampling.

A one-year swap has realized 20 vol so far. Each market's chain goes through the surface and the calibration
that a desk uses. A second table checks the allowance for daily sampling. Run ``python -m studies.accuracy``.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import toeplitz

from riskengine.arrays import Floats
from riskengine.demo.simulated import SPOT, Exchange, Prices, chain_frame
from riskengine.ledger.market.stored_chains import as_chain
from riskengine.market.calendar import exchange_calendar
from riskengine.market.curve import Curve
from riskengine.market.smile import Smile
from riskengine.market.surface import Surface, build_surface
from riskengine.pricing import laplace, monte_carlo, synthetic
from riskengine.pricing.calibration import calibrate
from riskengine.pricing.carr_lee import displaced_lognormal_price
from riskengine.pricing.corrected import corrected_vol
from riskengine.pricing.heston import Heston
from riskengine.pricing.monte_carlo import Estimate
from riskengine.pricing.rolloos import zero_vanna_vol
from riskengine.pricing.sampling import sampled_volatility
from riskengine.pricing.validation.basis import BCC

YEAR, REALIZED = 252, 0.2
DAY = dt.date(2025, 1, 2)
EXPIRIES = (10, 21, 42, 63, 126, 189, 252)
DAYS_LEFT = (252, 189, 126, 63)
METHODS = ("rolloos", "carr_lee", "heston", "corrected")
LISTING = Exchange(strike_step=50.0)

BLACK = Heston(0.04, 1.0, 0.04, 0.0, 0.0)
HESTON = {
    "Heston, BCC": BCC,
    "Heston, steep skew": Heston(0.03, 3.0, 0.05, 1.0, -0.75),
    "Heston, fast reversion": Heston(0.04, 10.0, 0.04, 1.0, -0.7),
}


@dataclass(frozen=True)
class Market:
    """Option prices, and the true volatility swap from the trading days left and the accrued variance."""

    prices: Prices
    volatility_swap: Callable[[int, float], float]


def heston_market(model: Heston) -> Market:
    return Market(model.price, lambda days, accrued: float(laplace.volatility_swap(model, days / YEAR, accrued)))


def rough_bergomi(paths: int, seed: int, hurst: float = 0.1, eta: float = 1.9, rho: float = -0.9) -> Market:
    """A flat 20 vol curve. The kernel is averaged over each day, and what that misses is drawn apart."""
    shocks, unseen = _normals(paths, seed)
    lags = np.arange(YEAR + 1.0)
    kernel = np.sqrt(2 * hurst) * np.diff(lags ** (hurst + 0.5)) / (hurst + 0.5)
    driver = toeplitz(kernel, np.zeros(YEAR)) @ shocks + np.sqrt(1 - kernel[0] ** 2) * unseen
    spread = (np.cumsum(kernel**2) + 1 - kernel[0] ** 2)[:, None]
    scale = eta / YEAR**hurst
    return _sampled_market(0.04 * np.exp(scale * driver - 0.5 * scale**2 * spread), shocks, rho)


def sabr(paths: int, seed: int, nu: float = 1.0, rho: float = -0.7) -> Market:
    """β = 1, starting from 20 vol."""
    shocks, _ = _normals(paths, seed)
    log_vol = np.cumsum(nu * shocks / np.sqrt(YEAR) - 0.5 * nu**2 / YEAR, axis=0)
    return _sampled_market(0.04 * np.exp(2 * log_vol), shocks, rho)


def _normals(paths: int, seed: int) -> Floats:
    half = np.random.default_rng(seed).standard_normal((2, YEAR, paths // 2))
    return np.concatenate([half, -half], axis=-1)


def _sampled_market(closing_variance: Floats, shocks: Floats, rho: float) -> Market:
    """Given the variance's path the spot is lognormal, so the paths are the components of a smile."""
    daily = np.vstack([np.full(shocks.shape[1], 0.04), closing_variance[:-1]]) / YEAR
    totals, shared = np.cumsum(daily, axis=0), np.cumsum(np.sqrt(daily) * shocks, axis=0)

    def smile(days: int) -> Smile:
        total, noise = totals[days - 1], shared[days - 1]
        means = rho * noise - 0.5 * rho**2 * total
        # Control variates, as weights: the forward, the log contract and Itô's isometry come out exact.
        controls = np.array([np.ones_like(total), np.expm1(means), noise, noise**2 - total])
        weights = np.linalg.solve(controls @ controls.T, [1, 0, 0, 0]) @ controls
        return Smile(weights, means, np.sqrt((1 - rho**2) * total))

    return Market(
        lambda k, years, call: smile(round(years * YEAR)).price(k, call),
        lambda days, accrued: float(smile(days).weights @ np.sqrt(accrued + totals[days - 1])),
    )


def quoted_surface(prices: Prices, expiries: tuple[int, ...] = EXPIRIES) -> Surface:
    """The surface that a desk would build from these prices, quoted with a spread and rounded to a tick."""
    calendar = exchange_calendar("XNYS")
    frame = chain_frame(prices, DAY, exchange=LISTING, expiries=calendar.shift(DAY, np.array(expiries)).tolist())
    chain = as_chain(
        frame.assign(root="SIM", settlement="pm", style="european", multiplier=100.0, open_interest=np.nan)
    )
    return build_surface(chain, DAY, calendar, Curve.flat(LISTING.rate), SPOT)


def errors(market: Market) -> Floats:
    """A row for each of ``DAYS_LEFT``: the true strike in vol points, then each method's error in bp."""
    surface = quoted_surface(market.prices)
    model = calibrate(surface).model
    rows = []
    for days in DAYS_LEFT:
        smile, years = surface.smile(days), days / YEAR
        accrued = REALIZED**2 * (1 - years)
        scale = model.total_variance(years) / smile.total_variance
        marks = [
            zero_vanna_vol(smile, accrued),
            synthetic.volatility_swap(smile, accrued),
            laplace.volatility_swap(model, years, scale * accrued) / np.sqrt(scale),
            corrected_vol(smile, model, years, accrued),
        ]
        true = market.volatility_swap(days, accrued)
        rows.append([100 * true, *(1e4 * (np.array(marks) - true))])
    return np.array(rows)


def replicated(market: Callable[[int], Market], seeds: int) -> Estimate:
    """The whole study on independent sets of paths, so that the standard errors cover the fits too."""
    return Estimate.of(np.stack([errors(market(seed)) for seed in range(seeds)], axis=-1))


def sampling_errors(model: Heston, accrued: float, paths: int) -> Floats:
    """The displaced lognormal's relative errors on an at-the-money variance call with 21 returns left.

    In order: against a daily simulation without the allowance, and with it; that simulation's standard
    error; and the method's own error, without the allowance against the continuously sampled call.
    """
    remaining = model.total_variance(21 / YEAR)
    strike, continuous = accrued + remaining, laplace.volatility_swap(model, 21 / YEAR, accrued)
    without, allowed = displaced_lognormal_price(
        variance=strike,
        volatility=[continuous, sampled_volatility(accrued, remaining, continuous, 21)],
        accrued=accrued,
        swap_accrued=accrued,
        strike=np.sqrt(strike),
        on_variance=True,
        call=True,
    )
    # At the money the put equals the call, and has less noise.
    daily = monte_carlo.value(model, lambda total: np.maximum(strike - total, 0), 21, accrued, daily=True, paths=paths)
    own = without / laplace.variance_call(model, 21 / YEAR, accrued, strike) - 1 if model.sigma else 0.0
    return np.array([without / daily.value - 1, allowed / daily.value - 1, daily.error / daily.value, own])


def main(paths: int = 40_000, seeds: int = 8) -> None:
    print("| Simulated market | Elapsed | True | " + " | ".join(f"`{name}`" for name in METHODS) + " |")
    print("|---|" + "--:|" * (2 + len(METHODS)))
    for name, model in HESTON.items():
        _print_rows(name, errors(heston_market(model)))
    for name, market in (("Rough Bergomi", rough_bergomi), ("SABR", sabr)):
        estimate = replicated(partial(market, paths), seeds)
        _print_rows(name, estimate.value, estimate.error)

    print("\n| Simulated market | Accrued | No allowance | Allowance | The method's own error |")
    print("|---|---|--:|--:|--:|")
    for name, model in {"Black": BLACK, **HESTON}.items():
        for label, accrued in (("none", 0.0), ("a month", REALIZED**2 / 12)):
            without, allowed, noise, own = 100 * sampling_errors(model, accrued, 10 * paths)
            print(f"| {name} | {label} | {without:+.0f}% | {allowed:+.1f} ± {noise:.1f}% | {own:+.1f}% |")


def _print_rows(name: str, values: Floats, noise: Floats | None = None) -> None:
    for row, days in enumerate(DAYS_LEFT):
        cells = [f"{values[row, 0]:.3f}", *(f"{error:+.1f}" for error in values[row, 1:])]
        if noise is not None:
            margins = [f"{noise[row, 0]:.3f}", *(f"{error:.1f}" for error in noise[row, 1:])]
            cells = [f"{cell} ± {margin}" for cell, margin in zip(cells, margins, strict=True)]
        print(f"| {'' if row else name} | {1 - days / YEAR:.2f} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
