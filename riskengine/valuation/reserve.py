"""The range of values that plausible models give each trade, and the model reserve, which is its width.

The range starts as the official mark. Each source of uncertainty in ``SOURCES`` may widen it in turn, and is charged
with what it adds.
"""

from dataclasses import dataclass

import numpy as np

from riskengine.arrays import Floats
from riskengine.valuation.marks import Marks, MethodMarks

SOURCES = ("methods", "dealers", "daily_sampling", "jumps", "vol_of_vol", "wings")
_SOURCE_OF_METHOD = {"dealer": "dealers", "bates": "jumps"}


@dataclass(frozen=True, eq=False)
class Reserve:
    """Each trade's range of values, and the part of its width due to each of ``SOURCES``. In cash; NaN if unpriced."""

    pv_low: Floats
    pv_high: Floats
    by_source: dict[str, Floats]

    def columns(self) -> dict[str, Floats]:
        """Return the published columns: the reserve and the two ends of its range."""
        return {"model_reserve": self.pv_high - self.pv_low, "pv_low": self.pv_low, "pv_high": self.pv_high}


def model_reserve(marks: Marks, methods: MethodMarks) -> Reserve:
    """Return each trade's model reserve, from its values under other pricing methods and its pricer's scenarios."""
    pv, by_source = marks.pv, {}
    low, high = pv.copy(), pv.copy()
    scenarios = [
        (group, scenario)
        for group in marks.groups
        for scenario in group.pricer.reserve_scenarios(group.state, marks.market)
    ]
    priced = ~np.isnan(pv[methods.row])
    sources = {"methods": priced.copy()}
    for method, source in _SOURCE_OF_METHOD.items():
        sources[source] = priced & (methods.method == method)
        sources["methods"] &= ~sources[source]
    for source in SOURCES:
        width = high - low
        if source in sources:
            np.fmin.at(low, methods.row[sources[source]], methods.pv[sources[source]])
            np.fmax.at(high, methods.row[sources[source]], methods.pv[sources[source]])
        for group, scenario in scenarios:
            if scenario.source == source:
                rows, changes = group.rows, group.discount * scenario.expected - group.pv
                bottom, top = (low[rows], high[rows]) if scenario.in_every_model else (group.pv, group.pv)
                low[rows] = np.fmin(low[rows], bottom + changes.min(axis=0))
                high[rows] = np.fmax(high[rows], top + changes.max(axis=0))
        by_source[source] = high - low - width
    return Reserve(low, high, by_source)
