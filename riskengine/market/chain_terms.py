"""A chain under the exchange's terms: what its file left unsaid, and the options that are not standard ones."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from riskengine.arrays import Bools
from riskengine.frames import Groups
from riskengine.market.chain import Chain
from riskengine.market.instruments import Instrument

_MIN_STRIKES = 3
_MIN_FORWARD_GAP = 0.07
"""The least gap between the logs of two forwards at one expiry that carry and early exercise cannot explain."""


def with_known_terms(chain: Chain, instrument: Instrument, omitted: Collection[str]) -> Chain:
    """The terms that the file left out, from what is known of the instrument now, which may be more than was then."""
    known = set(omitted) - instrument.assumed
    if "multiplier" in known:
        codes, roots = pd.factorize(chain.root)
        chain = replace(chain, multiplier=np.array([instrument.option_multiplier(root) for root in roots])[codes])
    if "style" in known & instrument.configured:
        chain = replace(chain, american=np.full(len(chain), instrument.style == "american"))
    return chain


def separate_adjusted_roots(chain: Chain, instrument: Instrument) -> tuple[Chain, dict[str, Chain]]:
    """The standard options, and those of each adjusted root, which deliver something else."""
    roots = [] if instrument.index else [root for root in sorted(set(chain.root)) if instrument.is_adjusted(root)]
    if not roots:
        return chain, {}
    return chain.take(~np.isin(chain.root, roots)), {root: chain.take(chain.root == root) for root in roots}


def pre_split_strikes(chain: Chain, close: float, split: float) -> Bools:
    """The options that are still quoted on the price before a split. ``split`` is 1 if none is recorded lately.

    Put-call parity gives a forward at each strike. Those of an expiry agree, unless it mixes two sets of strikes.
    """
    old, mid = np.zeros(len(chain), dtype=bool), 0.5 * (chain.bid + chain.ask)
    for rows in Groups.by(chain.expiry).rows():
        calls, puts = (rows[(chain.call[rows] == side) & (chain.ask[rows] > 0)] for side in (True, False))
        strikes, at_call, at_put = np.intersect1d(chain.strike[calls], chain.strike[puts], return_indices=True)
        if len(strikes) < _MIN_STRIKES:
            continue
        gap = np.log(np.maximum(strikes + mid[calls[at_call]] - mid[puts[at_put]], 1e-9 * close) / close)
        ordered = np.sort(gap)
        # With no split recorded, the two sets show as a leap between forwards, with several strikes on each side.
        leaps = np.diff(ordered)[_MIN_STRIKES - 1 : len(gap) - _MIN_STRIKES]
        other = np.log(split)
        if len(leaps) and leaps.max() > _MIN_FORWARD_GAP:
            low, high = np.split(ordered, [_MIN_STRIKES + int(leaps.argmax())])
            near, other = sorted((float(np.median(low)), float(np.median(high))), key=abs)
            scatter = max(float(np.median(np.abs(part - np.median(part)))) for part in (low, high))
            if scatter > leaps.max() / 4:
                continue
        elif abs(other) > 2 * _MIN_FORWARD_GAP:
            near = 0.0
        else:
            continue
        stale = np.abs(gap - other) < np.abs(gap - near)
        # An option without its twin goes with the nearest strike that has one.
        old[rows] = np.interp(chain.strike[rows], strikes, stale.astype(float)) > 0.5
    # If nothing else is left, the chain or the close is wrong as a whole.
    return old & ~old.all()
