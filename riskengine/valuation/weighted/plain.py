"""The plain variance swap beneath another product."""

from dataclasses import dataclass
from functools import cached_property

from riskengine.products.family import Product
from riskengine.products.realized import VARIANCE_SWAP
from riskengine.valuation.realized.pricer import RealizedPricer


@dataclass(frozen=True, eq=False)
class PlainSwaps(RealizedPricer):
    """Trades of any product, as variance swaps over their dates with no weights and no cap."""

    @cached_property
    def product(self) -> Product:
        return VARIANCE_SWAP

    @cached_property
    def capped(self) -> bool:
        return False
