"""One day's listed option quotes on one underlying."""

from dataclasses import dataclass

from riskengine.arrays import Bools, Dates, Floats, ParallelArrays, Texts


@dataclass(frozen=True, eq=False)
class Chain(ParallelArrays):
    """An option chain, as parallel arrays with one entry for each option. A missing bid or ask is 0."""

    expiry: Dates
    root: Texts
    strike: Floats
    call: Bools
    bid: Floats
    ask: Floats
    am: Bools
    """Whether the option settles on the opening of its expiry day."""
    american: Bools
    multiplier: Floats
    open_interest: Floats
    """The number of open contracts, or NaN if the vendor does not give it."""
