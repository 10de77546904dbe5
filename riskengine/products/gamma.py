"""Gamma swaps: variance swaps in which each squared return is weighted by its close over the first level."""

from riskengine.products.family import Product
from riskengine.products.realized import RealizedFamily
from riskengine.products.terms import TermSheet

GAMMA_SWAP = Product("gamma_swap", "weightedvarianceswap")


class GammaFamily(RealizedFamily):
    """Gamma swaps, which have the same terms as variance swaps."""

    products = (GAMMA_SWAP,)
    own_terms = ()

    def check(self, sheet: TermSheet) -> None:
        super().check(sheet)
        sheet.refuse(sheet.terms["mean_adjusted"].to_numpy(bool), "a gamma swap cannot be mean_adjusted")
