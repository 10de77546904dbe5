"""A variance swap and a volatility swap on one period, and the option prices that follow from them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from riskengine.arrays import Floats, ratio
from riskengine.pricing import laplace
from riskengine.pricing.carr_lee import OptionValue, displaced_lognormal, displaced_lognormal_price
from riskengine.pricing.heston import Heston


@dataclass(frozen=True, eq=False)
class SwapPair:
    """The undiscounted values of a variance swap and a volatility swap: scenarios by trades.

    Variances are sums of squared returns. Volatilities and strikes are square roots of such sums.
    """

    accrued: Floats
    """The variance accrued since the trade's start."""
    remaining: Floats
    """The variance expected from now to the trade's end."""
    swap_accrued: Floats
    """The variance accrued since the volatility swap's start, the time that Carr and Lee call τ."""
    volatility: Floats
    """The volatility swap's value, E √(swap_accrued + future variance)."""

    @property
    def variance(self) -> Floats:
        """The value of the variance swap on the trade's whole period."""
        return self.accrued + self.remaining

    def seasoned_volatility(self) -> Floats:
        """Return the value of the volatility swap on the trade's whole period, which is a call struck at zero."""
        return self.volatility if self.swap_accrued is self.accrued else self.option(np.zeros(1), False, True)

    def option(self, strike: Floats, on_variance: bool, call: bool) -> Floats:
        """Return an option's price by Carr and Lee's displaced lognormal formula."""
        return displaced_lognormal_price(**self._inputs(), strike=strike, on_variance=on_variance, call=call)

    def volatility_option(self, seasoned: Floats, strike: Floats, call: bool) -> Floats:
        """Return the price of a volatility option after a gap in spot that takes its swap's value to ``seasoned``.

        The swaps must have started with the trade. Carr and Lee's formula and the swap's own pricing method differ a
        little on what a gap adds. The option takes the share of the swap's gain that the formula gives it, so that
        parity holds and no option gains more than its swap.
        """
        after = self.option(strike, False, call)
        if self.swap_accrued is self.accrued:
            return after
        before = replace(self, accrued=self.swap_accrued).option(strike, False, call)
        gain = self.seasoned_volatility() - self.volatility
        share = np.clip(ratio(after - before, gain, 0.0), -1.0, 1.0)
        return np.asarray(np.maximum(before + share * (seasoned - self.volatility), 0.0))

    def option_with_ratios(self, strike: Floats, on_variance: bool, call: bool) -> OptionValue:
        """Return an option's displaced lognormal price, with its hedge ratios to the two swaps."""
        return displaced_lognormal(**self._inputs(), strike=strike, on_variance=on_variance, call=call)

    def heston_option(
        self, model: Heston, start: Floats, years: Floats, strike: Floats, on_variance: bool, call: bool
    ) -> Floats:
        """Return an option's Heston price, with the model's variance scaled to match this variance swap."""
        years = np.maximum(years, 1e-5)
        anchor = np.maximum(self.remaining / model.total_variance(years, start), 1e-8)
        accrued, root = self.accrued / anchor, np.sqrt(anchor)
        volatility = root * laplace.volatility_swap(model, years, accrued, start)
        if on_variance:
            value = anchor * laplace.variance_call(model, years, accrued, strike**2 / anchor, start)
            forward = self.variance - strike**2
        else:
            value = root * laplace.volatility_call(model, years, accrued, strike / root, start)
            forward = volatility - strike
        if self.swap_accrued is not self.accrued:
            volatility = root * laplace.volatility_swap(model, years, self.swap_accrued / anchor, start)
        return self.adjust_model_price(value if call else value - forward, volatility, strike, on_variance, call)

    def adjust_model_price(
        self, value: Floats, volatility: Floats, strike: Floats, on_variance: bool, call: bool
    ) -> Floats:
        """Adjust an option's ``value`` from a model whose volatility swap, ``volatility``, differs from this pair's.

        The two differ by daily sampling and shocks to vol-of-vol, which lie outside the model. The option is moved by
        as much as that difference moves Carr and Lee's price.
        """
        lognormal = self.option(strike, on_variance, call)
        own = replace(self, volatility=volatility).option(strike, on_variance, call)
        return np.where(self.remaining > 0, np.maximum(value + lognormal - own, 0.0), lognormal)

    def _inputs(self) -> dict[str, Any]:
        return {
            "variance": self.swap_accrued + self.remaining,
            "volatility": self.volatility,
            "accrued": self.accrued,
            "swap_accrued": self.swap_accrued,
        }
