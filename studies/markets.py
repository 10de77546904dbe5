"""Simulated markets whose true values are known: each gives option prices, and paths of daily returns.

Nothing here uses the pricing library. Prices come from each model's characteristic function by Lewis's formula on a
fine even grid, and paths from exact draws of the variance, so they are an independent check of it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz

from riskengine.arrays import Bools, Floats
from riskengine.market.smile import Smile

YEAR = 252
Complexes = NDArray[np.complex128]
_STEPS_IN_DAY = 2


@dataclass(frozen=True)
class Factor:
    """One square-root variance, and its correlation with spot."""

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    def exponents(self, p: Complexes, years: Floats | float) -> tuple[Complexes, Complexes]:
        """Heston's C and D: ln E (S/F)^p is C + D v0."""
        beta = self.kappa - self.rho * self.sigma * p
        root = np.sqrt(beta**2 + self.sigma**2 * p * (1 - p))
        g, decay = (beta - root) / (beta + root), np.exp(-root * years)
        level = (beta - root) * years - 2 * np.log((1 - g * decay) / (1 - g))
        return self.kappa * self.theta / self.sigma**2 * level, (beta - root) / self.sigma**2 * (1 - decay) / (
            1 - g * decay
        )

    def step(self, variance: Floats, dt: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The next variance, drawn exactly, and the log return that goes with it."""
        kappa, sigma = self.kappa, self.sigma
        scale = sigma**2 * -np.expm1(-kappa * dt) / (4 * kappa)
        freedom = 4 * kappa * self.theta / sigma**2
        after = scale * random.noncentral_chisquare(freedom, variance * np.exp(-kappa * dt) / scale)
        integral = 0.5 * dt * (variance + after)
        shared = (after - variance - kappa * (self.theta * dt - integral)) / sigma
        own = np.sqrt((1 - self.rho**2) * integral) * random.standard_normal(len(variance))
        return after, self.rho * shared + own - 0.5 * integral


@dataclass(frozen=True)
class AffineMarket:
    """Heston's factors, and lognormal jumps. The first factor may rise at each jump by an exponential amount."""

    factors: tuple[Factor, ...]
    intensity: float = 0.0
    jump_mean: float = 0.0
    jump_deviation: float = 0.0
    variance_jump: float = 0.0

    def log_moment(self, p: Complexes, years: float) -> Complexes:
        """ln E (S/F)^p (Duffie, Pan and Singleton, 2000), with the integral over the jump's time by quadrature."""
        total = np.zeros_like(p)
        for factor in self.factors:
            level, loading = factor.exponents(p, years)
            total += level + loading * factor.v0
        lift = np.ones_like(p)
        if self.variance_jump:
            nodes, weights = np.polynomial.legendre.leggauss(24)
            loading = self.factors[0].exponents(p[:, None], 0.5 * years * (nodes + 1))[1]
            lift = 0.5 * (1 / (1 - self.variance_jump * loading)) @ weights
        moment = np.exp(p * self.jump_mean + 0.5 * (p * self.jump_deviation) ** 2)
        return total + self.intensity * years * (moment * lift - 1 - p * self._mean_jump)

    def prices(self, k: Floats, years: float, call: Bools) -> Floats:
        """Undiscounted, per unit of forward."""
        reach = 50.0
        while self.log_moment(np.array([0.5 + 1j * reach]), years).real[0] - np.log(reach) > -22:
            reach *= 1.3
        step = 0.125
        u = np.arange(0.5 * step, reach, step)
        transform = np.exp(self.log_moment(0.5 + 1j * u, years)) / (u**2 + 0.25)
        integral = np.array([(np.exp(-1j * u * each) @ transform).real for each in k])
        return np.maximum(np.where(call, 1.0, np.exp(k)) - np.exp(0.5 * k) * step / np.pi * integral, 0.0)

    def log_contract(self, days: int) -> float:
        """−2 E ln(S/F), from the slope of the transform at zero."""
        return float(-2 * self.log_moment(np.array([1e-5j]), days / YEAR).imag[0] / 1e-5)

    def returns(self, days: int, paths: int, seed: int) -> Iterator[Floats]:
        """Each day's log return of the forward, on every path."""
        random, dt = np.random.default_rng(seed), 1 / (YEAR * _STEPS_IN_DAY)
        variances = [np.full(paths, factor.v0) for factor in self.factors]
        for _ in range(days):
            move = np.full(paths, -self.intensity * self._mean_jump / YEAR)
            for _ in range(_STEPS_IN_DAY):
                jumped = random.integers(paths, size=random.poisson(self.intensity * dt * paths))
                np.add.at(move, jumped, random.normal(self.jump_mean, self.jump_deviation, len(jumped)))
                # Half of the variance's jumps come before the step and half after, so that they average its middle.
                rises, early = (
                    self.variance_jump * random.exponential(size=len(jumped)),
                    random.random(len(jumped)) < 0.5,
                )
                np.add.at(variances[0], jumped, rises * early)
                for at, factor in enumerate(self.factors):
                    variances[at], part = factor.step(variances[at], dt, random)
                    move += part
                np.add.at(variances[0], jumped, rises * ~early)
            yield move

    @property
    def _mean_jump(self) -> float:
        return float(np.expm1(self.jump_mean + 0.5 * self.jump_deviation**2))


@dataclass(frozen=True)
class RoughBergomi:
    """A flat variance curve. Variance is constant within a day, so the daily scheme is the market's definition."""

    variance: float = 0.04
    hurst: float = 0.1
    eta: float = 1.9
    rho: float = -0.9
    pricing_paths: int = 100_000

    def prices(self, k: Floats, years: float, call: Bools) -> Floats:
        """Given the variance's path the spot is lognormal, so the paths are the components of a smile."""
        smile = self._smiles(round(years * YEAR))
        return np.array([smile.price(each, side) for each, side in zip(k, call, strict=True)])

    def log_contract(self, days: int) -> float:
        return self.variance * days / YEAR

    def returns(self, days: int, paths: int, seed: int) -> Iterator[Floats]:
        """Each day's log return of the forward, on every path."""
        random = np.random.default_rng(seed)
        for daily, shock in zip(*self._paths(days, paths, random), strict=True):
            noise = self.rho * shock + np.sqrt(1 - self.rho**2) * random.standard_normal(paths)
            yield np.sqrt(daily) * noise - 0.5 * daily

    def _paths(self, days: int, paths: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Each day's variance and the shock that moves the next. The kernel is averaged over each day."""
        shocks, unseen = random.standard_normal((2, days, paths), dtype=np.float32)
        power = self.hurst + 0.5
        kernel = np.sqrt(2 * self.hurst) * np.diff(np.arange(days + 1.0) ** power) / power
        driver = toeplitz(kernel, np.zeros(days)).astype(np.float32) @ shocks + np.sqrt(1 - kernel[0] ** 2) * unseen
        spread, scale = (np.cumsum(kernel**2) + 1 - kernel[0] ** 2)[:, None], self.eta / YEAR**self.hurst
        closing = np.exp(scale * driver - 0.5 * scale**2 * spread)
        return self.variance / YEAR * np.vstack([np.ones(paths), closing[:-1]]), shocks

    @cached_property
    def _smiles(self) -> Callable[[int], Smile]:
        daily, shocks = self._paths(YEAR, self.pricing_paths, np.random.default_rng(99))

        @cache
        def smile(days: int) -> Smile:
            total, noise = daily[:days].sum(axis=0), (np.sqrt(daily[:days]) * shocks[:days]).sum(axis=0)
            means = self.rho * noise - 0.5 * self.rho**2 * total
            # Control variates, as weights: the forward and the log contract come out exact.
            controls = np.array([np.ones_like(total), np.expm1(means), noise, total - self.log_contract(days)])
            weights = np.linalg.solve(controls @ controls.T, [1, 0, 0, 0]) @ controls
            return Smile(weights, means, np.sqrt((1 - self.rho**2) * total))

        return smile


Market = AffineMarket | RoughBergomi

MARKETS: dict[str, Market] = {
    "Heston": AffineMarket((Factor(0.04, 1.15, 0.04, 0.39, -0.64),)),
    "Heston, steep skew": AffineMarket((Factor(0.03, 3.0, 0.05, 1.0, -0.75),)),
    "Bates": AffineMarket((Factor(0.025, 2.0, 0.03, 0.4, -0.7),), 0.6, -0.12, 0.1),
    "Bates, rare crashes": AffineMarket((Factor(0.02, 4.0, 0.03, 0.6, -0.75),), 0.12, -0.25, 0.15),
    "Jumps in variance": AffineMarket((Factor(0.02, 3.5, 0.02, 0.3, -0.8),), 0.5, -0.1, 0.07, 0.05),
    "Two-factor Heston": AffineMarket((Factor(0.015, 8.0, 0.02, 1.2, -0.8), Factor(0.02, 0.5, 0.025, 0.25, -0.55))),
    "Rough Bergomi": RoughBergomi(),
}


@dataclass(frozen=True, eq=False)
class Realized:
    """Running sums along simulated paths, by the number of days that have passed."""

    market: Market
    squares: dict[int, Floats]
    """Of the squared returns."""
    log_contracts: dict[int, Floats]
    """Of 2 (e^r − 1 − r), which is nearly the same and whose mean is known."""

    def value(self, payoff: Callable[[Floats], Floats], start: int, end: int) -> tuple[float, float]:
        """E payoff(the sum of squared returns from ``start`` to ``end``), and its standard error."""
        samples = payoff(self.squares[end] - self.squares[start])
        known = self.market.log_contract(end) - (self.market.log_contract(start) if start else 0.0)
        control = self.log_contracts[end] - self.log_contracts[start] - known
        samples = samples - np.cov(samples, control)[0, 1] / control.var(ddof=1) * control
        return float(samples.mean()), float(samples.std() / np.sqrt(len(samples)))


def simulate(market: Market, days: tuple[int, ...], paths: int, seed: int = 0) -> Realized:
    """The sums after each of ``days``."""
    squares, contracts = np.zeros(paths), np.zeros(paths)
    realized = Realized(market, {0: squares}, {0: contracts})
    for day, move in enumerate(market.returns(max(days), paths, seed), start=1):
        squares, contracts = squares + move**2, contracts + 2 * (np.expm1(move) - move)
        if day in days:
            realized.squares[day], realized.log_contracts[day] = squares, contracts
    return realized
