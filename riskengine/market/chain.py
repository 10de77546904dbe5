"""One day's listed option quotes on one underlying."""

from dataclasses import dataclass

from riskengine.arrays import Bools, Dates, Floats, ParallelArrays, Texts


@dataclass(frozen=True, eq=False)
class Chain(ParallelArrays):
    """Parallel arrays with one entry for each option. A side with no quote is 0."""

    expiry: Dates
    root: Texts
    strike: Floats
    call: Bools
    bid: Floats
    ask: Floats
    am: Bools
    """Settles on the opening of its expiry day."""
    american: Bools
    multiplier: Floats
    open_interest: Floats
    """NaN where the vendor does not give it."""
