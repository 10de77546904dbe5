"""Broadie and Jain's Exhibits 9, 11 and 12, on simulated paths. Swaps run for a year from a spot of 100."""

from dataclasses import replace

import numpy as np

from riskengine.hedging.least_squares import least_squares_weights
from riskengine.pricing import laplace, rolloos
from riskengine.pricing.heston import Heston
from riskengine.pricing.monte_carlo import Estimate, simulate
from riskengine.pricing.spanning import Strip
from riskengine.pricing.validation.basis import BROADIE_JAIN, BROADIE_JAIN_RATE, heston_smile

SPOT, DRIFT, DAY = 100.0, 0.07, 1 / 252
FORWARD = SPOT * np.exp(BROADIE_JAIN_RATE)
VARIANCE_STRIKE = float(BROADIE_JAIN.total_variance(1.0))
BLACK_SCHOLES = Heston(VARIANCE_STRIKE, 1.0, VARIANCE_STRIKE, 0.0, 0.0)


def paper_strikes(options):
    """Section 5.1's: puts from 68 to 100 and calls from 100 to 152, evenly spaced."""
    return np.append(np.linspace(68, 100, options // 2), np.linspace(100, 152, options // 2))


def inner_strikes(options):
    """One more strike on each side of `paper_strikes`, less the two at the ends, which seldom pay."""
    return paper_strikes(options + 2)[1:-1]


def option_prices(model, strip, forward, years):
    return forward * model.price(np.log(strip.strikes / forward), years, strip.call)


def log_strip(model, strikes):
    """(P1) for the payoff (54), on 200 equally weighted spots from 60 to 173. The lower half are puts."""
    call = np.arange(len(strikes)) >= len(strikes) // 2
    empty = Strip(FORWARD, strikes, call, np.zeros(len(strikes)), forwards=0.0, cash=0.0)
    spots = np.linspace(60, 173, 200)
    payoff = spots / SPOT - 1 - np.log(spots / SPOT)
    value = FORWARD / SPOT - 1 - BROADIE_JAIN_RATE + 0.5 * VARIANCE_STRIKE
    prices = option_prices(model, empty, FORWARD, 1.0)
    return replace(empty, quantities=least_squares_weights(strikes, call, prices, spots, payoff, value))


def replication_errors(model, steps, counts, paths, seed, strikes=paper_strikes):
    """Exhibits 9 and 11: for each count of options, (53) less realized variance, over the variance strike."""
    spots, unspanned = [], []
    for batch, start in enumerate(range(0, paths, 1000)):
        log_spot = simulate(model, 1.0, steps, min(1000, paths - start), seed + batch, DRIFT).log_spot
        returns, growth = np.diff(log_spot), np.exp(log_spot[:, -1])
        spots.append(SPOT * growth)
        unspanned.append(2 * (np.expm1(returns).sum(axis=1) - growth + 1) - np.square(returns).sum(axis=1))
    spots, unspanned = np.concatenate(spots), np.concatenate(unspanned)
    strips = {count: log_strip(model, strikes(count)) for count in counts}
    return {count: (2 * strip.payoff(spots) + unspanned) / VARIANCE_STRIKE for count, strip in strips.items()}


def one_day_pnl(draws, seed):
    """Exhibit 12: a day's P&L of a volatility swap under each hedge, over the variance strike."""
    model, left = BROADIE_JAIN, 1 - DAY
    paths = simulate(model, DAY, 16, draws, seed, DRIFT)
    log_return = paths.log_spot[:, -1]
    accrued = np.trapezoid(paths.variance, dx=DAY / 16)
    models = [replace(model, v0=level) for level in paths.variance[:, -1]]

    volatility = [laplace.volatility_swap(m, left, past) for m, past in zip(models, accrued, strict=True)]
    unhedged = np.array(volatility) - laplace.volatility_swap(model, 1.0)
    variance_swap = accrued + np.array([m.total_variance(left) for m in models]) - VARIANCE_STRIKE
    by_v0 = laplace.sensitivities(lambda m: [laplace.volatility_swap(m, 1.0), m.total_variance(1.0)], model).v0
    beta = by_v0[0] / by_v0[1]

    pnl = {"unhedged": unhedged, "variance swap": unhedged - beta * variance_swap}
    forwards = SPOT * np.exp(log_return + BROADIE_JAIN_RATE * left)
    # As in the paper, the shares are rebalanced continuously: Itô gives their gain so far.
    shares = log_return + 0.5 * accrued + BROADIE_JAIN_RATE * left - (forwards / SPOT - 1)
    for count in (8, 32):
        strip = log_strip(model, paper_strikes(count))
        prices = np.array([option_prices(m, strip, f, left) for m, f in zip(models, forwards, strict=True)])
        pnl[f"{count} options"] = unhedged - beta * (2 * (shares + prices @ strip.quantities) - VARIANCE_STRIKE)
    pnl["variance swap, Rolloos's ratio"] = unhedged - rolloos.hedge_ratio(heston_smile(model, 1.0)) * variance_swap
    return {name: np.exp(-BROADIE_JAIN_RATE * left) * gain / VARIANCE_STRIKE for name, gain in pnl.items()}


def mean_absolute(errors):
    """e1 (57)."""
    return Estimate.of(np.abs(errors))


def root_mean_square(errors):
    """e2 (58), with its standard error by the delta method."""
    square = Estimate.of(np.square(errors))
    return Estimate(np.sqrt(square.value), 0.5 * square.error / np.sqrt(square.value))


def batch_maximum(errors, batches):
    """e∞ (59), averaged over equal batches."""
    return Estimate.of(np.abs(errors).reshape(batches, -1).max(axis=1))
