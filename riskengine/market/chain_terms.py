"""Filling in the contract specifications that a chain's file omitted, and finding its non-standard options."""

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
"""The smallest gap between two log forwards at one expiry that carry and early exercise cannot explain."""


def with_known_terms(chain: Chain, instrument: Instrument, omitted: Collection[str]) -> Chain:
    """Return the chain with the multiplier and exercise style of ``instrument``, where its file omitted them.

    Only confirmed values are used. The instrument may have been configured since the file was read, so it can know more
    than the reader did.
    """
    known = set(omitted) - instrument.assumed
    if "multiplier" in known:
        codes, roots = pd.factorize(chain.root)
        chain = replace(chain, multiplier=np.array([instrument.option_multiplier(root) for root in roots])[codes])
    if "style" in known & instrument.configured:
        chain = replace(chain, american=np.full(len(chain), instrument.style == "american"))
    return chain


def separate_adjusted_roots(chain: Chain, instrument: Instrument) -> tuple[Chain, dict[str, Chain]]:
    """Split a chain into its standard options and a chain for each adjusted root, whose deliverable differs."""
    roots = [] if instrument.index else [root for root in sorted(set(chain.root)) if instrument.is_adjusted(root)]
    if not roots:
        return chain, {}
    return chain.take(~np.isin(chain.root, roots)), {root: chain.take(chain.root == root) for root in roots}


def pre_split_strikes(chain: Chain, close: float, split: float) -> Bools:
    """Return a mask of the options whose strikes still refer to the price before a split.

    ``split`` is the ratio of a recently recorded split, or 1 if there is none. Put-call parity gives a forward at each
    strike, and an expiry's forwards agree unless it mixes two sets of strikes.
    """
    old, mid = np.zeros(len(chain), dtype=bool), 0.5 * (chain.bid + chain.ask)
    for rows in Groups.by(chain.expiry).rows():
        calls, puts = (rows[(chain.call[rows] == side) & (chain.ask[rows] > 0)] for side in (True, False))
        strikes, at_call, at_put = np.intersect1d(chain.strike[calls], chain.strike[puts], return_indices=True)
        if len(strikes) < _MIN_STRIKES:
            continue
        gap = np.log(np.maximum(strikes + mid[calls[at_call]] - mid[puts[at_put]], 1e-9 * close) / close)
        ordered = np.sort(gap)
        # With no split recorded, the two sets show as a jump between forwards, with several strikes on each side.
        jumps = np.diff(ordered)[_MIN_STRIKES - 1 : len(gap) - _MIN_STRIKES]
        other = np.log(split)
        if len(jumps) and jumps.max() > _MIN_FORWARD_GAP:
            low, high = np.split(ordered, [_MIN_STRIKES + int(jumps.argmax())])
            near, other = sorted((float(np.median(low)), float(np.median(high))), key=abs)
            scatter = max(float(np.median(np.abs(part - np.median(part)))) for part in (low, high))
            if scatter > jumps.max() / 4:
                continue
        elif abs(other) > 2 * _MIN_FORWARD_GAP:
            near = 0.0
        else:
            continue
        stale = np.abs(gap - other) < np.abs(gap - near)
        # An option with no matching call or put is classed with the nearest strike that has both.
        old[rows] = np.interp(chain.strike[rows], strikes, stale.astype(float)) > 0.5
    # If every option looks old, then the whole chain or the close is wrong, so none is marked.
    return old & ~old.all()
