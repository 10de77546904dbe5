"""Checks for the maturities that a day's surface cannot price, or prices poorly."""

import numpy as np

from riskengine.arrays import Floats, Texts, empty_texts
from riskengine.market.surface import Slice
from riskengine.valuation.calibrations import CalibratedMarket
from riskengine.valuation.market import Market

_SHORT_GAP = 15
"""The trading days by which a trade may end before the first expiry and use its variance without a caution."""
_GRID_THRESHOLD_FACTOR = 1 / 3
"""The factor on ``flag_extrapolation`` for a volatility grid, which has no far quotes to support its wings."""
_SPARSE_MATURITY_RATIO = 3.0
"""The ratio of neighbouring maturities, such as a month to a week, above which a grid hides when events fall."""

EXTRAPOLATED = "of the implied variance is extrapolated"


def check_coverage(market: Market, sessions: Floats) -> tuple[Texts, Texts]:
    """Return, for each maturity, why the surface cannot price it and a caution if it prices it poorly."""
    fault, caution = empty_texts(len(sessions)), empty_texts(len(sessions))
    if market.calibrated is None:
        fault[sessions > 0] = market.chain_fault
        return fault, caution
    share = market.surface.extrapolated_share(sessions + market.age)
    nodes, last = market.surface.nodes, market.surface.nodes[-1]
    after = np.searchsorted(market.surface.node_sessions, sessions + market.age).clip(max=len(nodes) - 1)
    between = market.surface.node_sessions[after] > sessions + market.age
    for at, node in enumerate(nodes):
        estimate = node.flag and f"the smile of {node.expiry} is an estimate: {node.flag}"
        if warning := estimate or dividend_caution(market.calibrated, node):
            caution[((after == at) | (between & (after == at + 1))) & (sessions > 0)] = warning
    first = nodes[0]
    early = (sessions > 0) & (sessions + market.age < min(first.sessions / 2, first.sessions - _SHORT_GAP))
    caution[early & (caution == "")] = f"it ends well before the first expiry, {first.expiry}, whose variance is used"
    if market.on_grid:
        times = market.surface.node_sessions
        sparse = between & (sessions > 0) & (times[after] > _SPARSE_MATURITY_RATIO * times[np.maximum(after - 1, 0)])
        caution[sparse & (caution == "")] = "its variance is interpolated between maturities that are far apart"
        early = (sessions > 0) & (sessions + market.age < first.sessions)
        caution[early] = f"its variance is extrapolated: it ends before the grid's first maturity, {first.expiry}"
    threshold = market.rules.flag_extrapolation * (_GRID_THRESHOLD_FACTOR if market.on_grid else 1.0)
    beyond = sessions + market.age > last.sessions + 1
    for row in np.flatnonzero((sessions > 0) & (beyond | (share > threshold))):
        thin = f"the {market.calibrated.kind} is thin, with too narrow a range of strikes"
        cause = f"it ends after the last usable expiry, {last.expiry}" if beyond[row] else thin
        verdict = fault if share[row] > market.rules.max_extrapolation else caution
        verdict[row] = f"{share[row]:.0%} {EXTRAPOLATED}: {cause}"
    return fault, caution


def dividend_caution(calibrated: CalibratedMarket, slice_: Slice) -> str:
    """Return a caution if a dividend of unknown date may distort this expiry's volatility, or else an empty text."""
    dividend = calibrated.undated_dividends.get(slice_)
    if dividend is None:
        return ""
    return (
        f"the American options of {slice_.expiry} show a dividend of {dividend.share:.1%}: "
        f"early exercise before it may put their volatility {100 * dividend.vol_error:.1f} points too high"
    )
