"""VIX options from the future and the forward variance swap (Carr and Lee, section 4)."""

import numpy as np
from numpy.typing import ArrayLike

from riskengine.errors import PricingError
from riskengine.pricing.carr_lee import OptionValue, displaced_lognormal
from riskengine.pricing.heston import require_non_negative


def vix_option(
    *,
    forward_variance: ArrayLike,
    future: ArrayLike,
    strike: ArrayLike,
    call: ArrayLike,
    displacement: ArrayLike = 0.0,
) -> OptionValue:
    """Return a VIX option's forward price and hedge, when VIX less ``displacement`` is lognormal at expiry.

    The hedge is ``d_variance`` forward variance swaps and ``d_volatility`` futures. Arguments broadcast.

    Parameters
    ----------
    forward_variance : array_like
        E[VIX²], the annualized variance of the 30 days after expiry, in the square of the future's unit.
    future : array_like
        The VIX future with the option's expiry, usually in vol points. It may not exceed √forward_variance.
    strike : array_like
        The strike, in the future's unit.
    call : array_like of bool
        True for a call, and false for a put.
    displacement : array_like
        The level below which VIX cannot fall, in the future's unit. It must be below the future.

    Examples
    --------
    This forward variance implies a total volatility of VIX of 0.5, so Black's price is 20 (2 N(0.25) − 1).

    >>> option = vix_option(forward_variance=400 * np.exp(0.25), future=20.0, strike=20.0, call=True)
    >>> print(f"{option.price:.3f}")
    3.948
    """
    forward_variance, future, displacement = np.broadcast_arrays(
        require_non_negative("forward_variance", forward_variance),
        require_non_negative("future", future),
        require_non_negative("displacement", displacement),
    )
    if (wrong := future**2 > forward_variance * (1 + 1e-12)).any():
        raise PricingError(
            f"the future, {future[wrong][0]:.6g}, is above the forward variance strike, "
            f"{np.sqrt(forward_variance[wrong][0]):.6g}, so no distribution of VIX prices both"
        )
    if (wrong := displacement >= future).any():
        raise PricingError(
            f"displacement must be below the future, {future[wrong][0]:.6g}, not {displacement[wrong][0]:.6g}"
        )
    return displaced_lognormal(
        variance=forward_variance,
        volatility=future,
        accrued=displacement**2,
        swap_accrued=displacement**2,
        strike=require_non_negative("strike", strike),
        on_variance=False,
        call=call,
    )
