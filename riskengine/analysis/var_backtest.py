"""Value at risk against the next day's P&L, with a running count of breaches and Kupiec's test of it."""

from collections import defaultdict
from dataclasses import dataclass

from riskengine.reports.rows import Rows
from riskengine.risk.kupiec import SIGNIFICANCE_LEVEL, kupiec_p_value


@dataclass
class _Count:
    days: int = 0
    breaches: int = 0
    expected: float = 0.0

    @property
    def p_value(self) -> float:
        return kupiec_p_value(self.breaches, self.days, self.expected / self.days)


def with_kupiec(found: Rows) -> Rows:
    """Each row with its book's count from the first of these days to its own, and a note of each verdict."""
    counts: dict[tuple[str | None, str], _Count] = defaultdict(_Count)
    rows = []
    keys = zip(found.column("book"), found.column("currency"), strict=True)
    for row, key, confidence, breach in zip(
        found.rows, keys, found.column("confidence"), found.column("breach"), strict=True
    ):
        count = counts[key]
        count.days += 1
        count.breaches += bool(breach)
        count.expected += 1 - confidence
        rows.append((*row, count.days, count.breaches, count.expected, count.p_value))
    notes = [
        f"{book or 'the desk'}, {currency}: breached on {count.breaches} of {count.days} days, against "
        f"{count.expected:.1f} expected: Kupiec's test {'fails' if count.p_value < SIGNIFICANCE_LEVEL else 'passes'} "
        f"with p = {count.p_value:.3f}"
        for (book, currency), count in counts.items()
    ]
    return Rows([*found.columns, "days", "breaches", "expected_breaches", "kupiec_p"], rows, found.notes + notes)
