"""One day's listed option quotes on one underlying."""

from dataclasses import dataclass, fields

from riskengine.arrays import Bools, Dates, Floats, Ints, Texts


@dataclass(frozen=True, eq=False)
class Chain:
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

    def __len__(self) -> int:
        return len(self.strike)

    def take(self, rows: Bools | Ints) -> "Chain":
        """The chosen options."""
        return Chain(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})
