"""Kupiec's (1995) test of how often value at risk is breached. It loads no numerical library."""

import math

SIGNIFICANCE_LEVEL = 0.05


def kupiec_p_value(breaches: int, days: int, expected_share: float) -> float:
    """Return Kupiec's p-value: the chance of a breach count this far from expected, either way, if VaR is right."""

    def log_likelihood(share: float) -> float:
        counts = ((breaches, share), (days - breaches, 1 - share))
        return sum(count * math.log(chance) for count, chance in counts if count)

    statistic = 2 * (log_likelihood(breaches / days) - log_likelihood(expected_share))
    # The tail of a χ² with one degree of freedom.
    return math.erfc(math.sqrt(max(statistic, 0.0) / 2))
