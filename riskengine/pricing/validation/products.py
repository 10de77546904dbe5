"""Reference values for corridor, knock-out, gamma and correlation swaps.

Each swap is fresh and runs for a year of 252 returns, on a forward that grows by 3%. The values on a flat smile are
closed forms or normal integrals. Those under Heston are from 400,000 daily paths that were simulated independently of
this code, and their tolerances are the accuracy required of each method.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from riskengine.arrays import Floats
from riskengine.market.smile import Smile
from riskengine.pricing import correlation
from riskengine.pricing.validation.basis import BCC, Check, check, heston_smile
from riskengine.pricing.weighted.corridor import CorridorTable, next_return
from riskengine.pricing.weighted.gamma import weighted_variance
from riskengine.pricing.weighted.knock_out import PATHS, KnockOutTable
from riskengine.pricing.weighted.laws import DailyLaws, strip_shapes
from riskengine.pricing.weighted.paths import heston_steps, local_vol_steps

_row = partial(check, "Daily simulation")
_DAYS, _NODES = np.arange(253.0), np.array([2.0, 5, 10, 21, 42, 63, 95, 126, 189, 252])
_CORRIDORS = (
    # The name, barriers and test; then the strike and the share of days when flat, by the formula, and simulated.
    ("Corridor below 95", 0, 95, "previous", ("11.191", None), ("13.938", None), ("13.934", None)),
    ("Corridor below 95", 0, 95, "both", ("10.718", None), ("13.538", None), ("13.479", None)),
    ("Conditional above 95", 95, np.inf, "both", ("19.766", "0.672"), ("16.260", "0.728"), ("16.191", "0.730")),
    ("Conditional 90 to 110", 90, 110, "current", ("19.915", "0.580"), ("18.722", "0.592"), ("18.703", "0.593")),
)


def product_checks() -> Iterator[Check]:
    """Yield the checks of corridors, knock-outs, gamma swaps and correlation."""
    smiles = {
        "flat": [Smile.flat(0.04 * days / 252) for days in _NODES],
        "Heston": [heston_smile(BCC, days / 252) for days in _NODES],
    }
    flat, heston = (
        DailyLaws.from_shapes(strip_shapes(each), _NODES, 0.04 * _DAYS / 252, 0.03 * _DAYS / 252, 0.2 / 252**0.5)
        for each in smiles.values()
    )
    # The reference formula has a smile for every day. Ours are blended from ten, and read from a grid of barriers.
    tables = {"flat": CorridorTable(flat), "formula": CorridorTable(heston), "Heston": CorridorTable(heston, BCC)}
    for name, lower, upper, test, *references in _CORRIDORS:
        for (kind, table), reference in zip(tables.items(), references, strict=True):
            tolerance = 0.005 if kind == "flat" else 0.02
            yield from _swap_checks(f"{name}, {test}, {kind}", table, lower, upper, test, reference, tolerance)
    # These estimates have a standard error of up to 0.03, as does the reference for local volatility.
    for kind, laws, days, reference, tolerance in (
        ("flat", flat, heston_steps(replace(BCC, sigma=0.0, rho=0.0), flat, PATHS), ("20.000", "0.581"), 0.01),
        ("Heston", heston, heston_steps(BCC, heston, PATHS), ("21.406", "0.620"), 0.06),
        ("local vol", heston, local_vol_steps(heston, PATHS), ("22.66", "0.590"), 0.09),
    ):
        paths = KnockOutTable.from_paths(laws, days)
        yield from _swap_checks(f"Knock-out at 110, {kind}", paths, 0, 110, "previous", reference, tolerance)
    for (kind, each), strike in zip(smiles.items(), ("20.154", "19.301"), strict=True):
        weighted = np.interp(_DAYS, [0, *_NODES], [0, *map(weighted_variance, each)])
        variance = np.exp(0.03 * (_DAYS[1:] - 0.5) / 252) @ np.diff(weighted)
        # Daily sampling adds 0.004 to the strike on the flat smile.
        yield _row(f"Gamma swap, {kind}", 100 * np.sqrt(variance), checked=strike, tolerance=0.005)
    ours = correlation.average_correlation(np.array(20.0), np.array([30.0, 25.0, 20.0]), np.array([0.5, 0.3, 0.2]))
    yield _row("Correlation of three members", 100 * ours, checked="25.37")
    yield _row("Correlation swap, flat", 100 * (0.5 - correlation.sampling_bias(np.array(0.5), 252)), checked="49.93")


def _swap_checks(
    name: str,
    table: CorridorTable | KnockOutTable,
    lower: float,
    upper: float,
    test: str,
    reference: tuple[str, str | None],
    tolerance: float,
) -> Iterator[Check]:
    with np.errstate(divide="ignore"):
        low, high = np.log([[lower / 100], [upper / 100]])
    returns, deviation = np.array([252]), np.sqrt(table.laws.steps[:1])
    first: tuple[Floats, Floats] = (deviation**2, np.ones(1))
    if test != "previous":
        first = next_return(np.zeros(1), deviation, low, high)
    counts = lower <= 100 <= upper or test == "current"
    variance = (counts * first[0] + table.variance(returns, low, high, test))[0]
    share = (counts * first[1] + table.days(returns, low, high, test))[0] / 252
    strike, days = reference
    yield _row(name, 100 * np.sqrt(variance / (share if days else 1)), checked=strike, tolerance=tolerance)
    if days:
        yield _row(f"{name}, share of days", share, checked=days, tolerance=0.005)
