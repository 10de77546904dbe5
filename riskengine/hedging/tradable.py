"""The options of one listed expiry that can be traded, and measures of how well a strip of them fits a payoff."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskengine.arrays import Bools, Floats, Ints
from riskengine.market.calendar import SESSIONS_IN_YEAR, as_days
from riskengine.market.chain import Chain
from riskengine.market.smile import Smile
from riskengine.market.surface import Slice
from riskengine.products.units import POINTS

_GRID_POINTS = 241
# The strikes of a strip leave out this share of the variance in each wing, where they are listed that far.
_WING_SHARE = 0.002
_VOL_BUMP = 0.01


@dataclass(frozen=True, eq=False)
class TradableExpiry:
    """The strikes of one expiry whose out-of-the-money option has a two-sided quote.

    ``bids``, ``asks`` and ``open_interest`` have a row for each strike, and columns for the put and the call.
    """

    slice: Slice
    strikes: Floats
    bids: Floats
    asks: Floats
    open_interest: Floats
    """The open interest in contracts, or NaN where the chain does not give it."""
    forward_shift: float
    """The factor on the slice's forward at which the options will be marked, and so at which deltas are taken."""

    @classmethod
    def of(cls, slice_: Slice, chain: Chain, forward_shift: float = 1.0) -> "TradableExpiry":
        """Build a tradable expiry from a slice's own quotes in the day's chain."""
        same_day = chain.take(chain.expiry == as_days(slice_.expiry))
        live = same_day.take(
            (same_day.root == slice_.root)
            & (same_day.am == slice_.am)
            & (same_day.bid > 0)
            & (same_day.ask >= same_day.bid)
        )
        strikes, row = np.unique(live.strike, return_inverse=True)
        bids, asks = np.zeros((2, len(strikes), 2))
        bids[row, live.call.astype(int)], asks[row, live.call.astype(int)] = live.bid, live.ask
        interest = np.full(bids.shape, np.nan)
        interest[row, live.call.astype(int)] = live.open_interest
        tradable = bids[np.arange(len(strikes)), (strikes >= slice_.forward).astype(int)] > 0
        return cls(slice_, strikes[tradable], bids[tradable], asks[tradable], interest[tradable], forward_shift)

    @property
    def spans_forward(self) -> bool:
        """Whether there are enough puts and calls for a strip."""
        puts = int(np.sum(self.strikes < self.slice.forward))
        return min(puts, len(self.strikes) - puts) >= 2

    @cached_property
    def liquidity(self) -> float:
        """A score for liquidity: the total open interest plus the number of strikes, in case no interest is given."""
        return float(np.nansum(self.open_interest)) + len(self.strikes)

    @cached_property
    def k(self) -> Floats:
        """The log-moneyness of each strike, ln(strike / forward)."""
        return np.log(self.strikes / self.slice.forward)

    @cached_property
    def grid(self) -> Floats:
        """The values of ln(final spot / forward) at which payoffs are compared. They are densest near the forward."""
        deviation = np.sqrt(self.slice.smile.total_variance)
        reach = np.linspace(np.arcsinh(-16.0), np.arcsinh(6.0), _GRID_POINTS)
        return np.asarray(np.clip(deviation * np.sinh(reach), -8.0, 4.0))

    @cached_property
    def spots(self) -> Floats:
        """The final spot at each point of ``grid``, where payoffs are compared."""
        return self.slice.forward * np.exp(self.grid)

    @cached_property
    def mass(self) -> Floats:
        """The probability of each final spot in ``spots``, under the expiry's smile."""
        return self._mass(self.slice.smile)

    @cached_property
    def vega_mass(self) -> Floats:
        """The change in the probability of each of ``spots`` when the variance strike rises by one vol point."""
        return (self._mass(self._bumped_smile) - self.mass) / _VOL_BUMP

    @cached_property
    def vegas(self) -> Floats:
        """The vega of one contract at each strike, in cash for a vol point."""
        change = (self._bumped_smile.otm(self.k) - self._otm) / _VOL_BUMP
        return np.asarray(change * self._contract_value)

    @cached_property
    def _put_deltas(self) -> Floats:
        return self.slice.smile.delta(self.k - np.log(self.forward_shift), False)

    def deltas(self, rows: Ints, call: Bools) -> Floats:
        """Return the cash delta of one contract of each option, with the smile moving with the forward."""
        return np.asarray((self._put_deltas[rows] + call) * self._contract_value * self.forward_shift)

    def payoffs(self, strikes: Floats) -> Floats:
        """Return what one out-of-the-money contract at each strike pays at expiry, with a row for each of ``spots``."""
        moneyness = self.spots[:, None] - strikes
        return np.maximum(np.where(strikes >= self.slice.forward, moneyness, -moneyness), 0.0) * self.slice.multiplier

    def misfit(self, payoff: Floats) -> Floats:
        """Return two measures of the risk in a delta-hedged payoff: its absolute vega and its standard deviation.

        ``payoff`` is the cash at expiry at each of ``spots``, usually what a strip fails to offset.
        """
        curved = (
            payoff - self.mass @ payoff - self._standardised_spot * (self.mass @ (self._standardised_spot * payoff))
        )
        return np.array([abs(self.vega_mass @ curved), np.sqrt(self.mass @ curved**2)])

    @cached_property
    def _standardised_spot(self) -> Floats:
        """The final spot at each grid point, standardised to mean zero and variance one."""
        spot = np.exp(self.grid) - self.mass @ np.exp(self.grid)
        return np.asarray(spot / np.sqrt(self.mass @ spot**2))

    def ladder(self, legs: int) -> Ints:
        """Return the positions in ``strikes`` of up to ``legs`` strikes for a strip.

        They are closest together where options contribute most to a variance swap's value.
        """
        if legs not in self._ladders:
            spacing, first, last = self._strike_spacing
            indices = np.interp(np.linspace(spacing[first], spacing[last], legs), spacing, np.arange(len(spacing)))
            self._ladders[legs] = np.unique(np.rint(indices).astype(np.int64))
        return self._ladders[legs]

    @cached_property
    def _ladders(self) -> dict[int, Ints]:
        return {}

    @cached_property
    def _otm(self) -> Floats:
        return self.slice.smile.otm(self.k)

    @cached_property
    def _strike_spacing(self) -> tuple[Floats, int, int]:
        """A scale on which a strip's strikes should be evenly spaced, and the first and last strike to use.

        The scale has a value for each of ``strikes``, and even steps along it best replicate a variance swap with few
        options. The first and last are positions in ``strikes``, which leave out only a negligible share of the
        variance.
        """
        value = np.maximum(self._otm, 1e-12) * np.exp(-self.k)
        widths = np.gradient(self.k)
        share = np.cumsum(value * widths) / (value @ widths)
        at_the_money = int(np.searchsorted(self.k, 0.0))
        first = min(int(np.searchsorted(share, _WING_SHARE)), at_the_money - 2)
        last = max(min(int(np.searchsorted(share, 1 - _WING_SHARE)), len(share) - 1), at_the_money + 1)
        # Straight lines miss a curve by the square of their length, so the best density is the cube root.
        density = np.cbrt(value)
        return np.append(0.0, np.cumsum(np.diff(self.k) * (density[1:] + density[:-1]))), first, last

    @cached_property
    def _bumped_smile(self) -> Smile:
        smile, years = self.slice.smile, self.slice.sessions / SESSIONS_IN_YEAR
        return smile.with_variance((np.sqrt(smile.total_variance / years) + _VOL_BUMP / POINTS) ** 2 * years)

    @property
    def _contract_value(self) -> float:
        return self.slice.forward * self.slice.multiplier * self.slice.parity_discount

    def _mass(self, smile: Smile) -> Floats:
        mass = smile.density(self.grid) * np.gradient(self.grid)
        return np.asarray(mass / mass.sum())
