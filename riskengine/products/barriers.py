"""Variance swaps with barriers: corridors, conditional swaps and knock-outs. docs/products.md gives their terms."""

import numpy as np

from riskengine.products.family import Product
from riskengine.products.realized import RealizedFamily
from riskengine.products.terms import Term, TermSheet

CORRIDOR_SWAP = Product("corridor_variance_swap", "corridor corridorswap corridorvarswap")
CONDITIONAL_SWAP = Product("conditional_variance_swap", "conditionalswap conditionalvarswap")
KNOCK_OUT_SWAP = Product("knock_out_variance_swap", "knockoutswap kovarianceswap")

LOWER_BARRIER, UPPER_BARRIER = Term("lower_barrier", "number"), Term("upper_barrier", "number")
BARRIER_TEST = Term("barrier_test", "text", {"both": "", "previous": "", "current": "last"})


class BarrierFamily(RealizedFamily):
    """Variance swaps with one or two barriers, given as levels of the underlying as of the trade date."""

    def check(self, sheet: TermSheet) -> None:
        super().check(sheet)
        lower, upper = sheet.terms[LOWER_BARRIER.name], sheet.terms[UPPER_BARRIER.name]
        sheet.refuse(lower.isna() & upper.isna(), "lower_barrier or upper_barrier is missing")
        sheet.refuse(lower >= upper, "lower_barrier is not below upper_barrier")
        sheet.refuse((lower < 0) | (upper <= 0), "a barrier is a level of the underlying, and must be above zero")
        sheet.refuse(sheet.terms["mean_adjusted"].to_numpy(bool), "a swap with barriers cannot be mean_adjusted")


class CorridorFamily(BarrierFamily):
    """Variance swaps that count a return only while spot is between the barriers.

    A corridor swap pays its strike for every day, and a conditional swap only for the days that count.
    """

    products = (CORRIDOR_SWAP, CONDITIONAL_SWAP)
    own_terms = (LOWER_BARRIER, UPPER_BARRIER, BARRIER_TEST)

    def fill_defaults(self, sheet: TermSheet) -> None:
        super().fill_defaults(sheet)
        sheet.set_default(BARRIER_TEST.name, "both")


class KnockOutFamily(BarrierFamily):
    """Swaps that stop accruing after the first close at or past a barrier."""

    products = (KNOCK_OUT_SWAP,)
    own_terms = (LOWER_BARRIER, UPPER_BARRIER)

    def check(self, sheet: TermSheet) -> None:
        super().check(sheet)
        level = sheet.terms["first_level"]
        past = (level <= sheet.terms[LOWER_BARRIER.name]) | (level >= sheet.terms[UPPER_BARRIER.name])
        sheet.refuse(np.asarray(past), "first_level is already at or past a barrier")
