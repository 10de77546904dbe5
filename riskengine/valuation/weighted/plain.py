"""The plain variance swap that underlies another product."""

from dataclasses import dataclass
from functools import cached_property

from riskengine.products.family import Product
from riskengine.products.realized import VARIANCE_SWAP
from riskengine.valuation.realized.pricer import RealizedPricer


@dataclass(frozen=True, eq=False)
class PlainSwaps(RealizedPricer):
    """A pricer that treats trades of any product as variance swaps on the same dates, with no weights or cap."""

    @cached_property
    def product(self) -> Product:
        return VARIANCE_SWAP

    @cached_property
    def capped(self) -> bool:
        return False
