"""The papers' hedging experiments beside ours, as Markdown tables: ``python -m studies.hedging``.

All paths are simulated and seeded. docs/papers.md discusses the results.
"""

import numpy as np

from riskengine.pricing.validation.basis import BROADIE_JAIN
from studies import hedging_broadie_jain as broadie_jain
from studies import hedging_carr_lee as carr_lee
from studies.hedging_broadie_jain import batch_maximum, mean_absolute, root_mean_square

SEED = 2008
MODELS = {"Black-Scholes": broadie_jain.BLACK_SCHOLES, "Heston": BROADIE_JAIN}

# The printed e1, e2 and e∞, by number of options or by hedge.
EXHIBIT_9 = {
    "Black-Scholes": {
        4: (0.381, 0.483, 1.574),
        8: (0.091, 0.115, 0.280),
        16: (0.019, 0.024, 0.120),
        32: (0.004, 0.006, 0.077),
    },
    "Heston": {
        4: (0.392, 0.494, 5.024),
        8: (0.093, 0.128, 4.248),
        16: (0.020, 0.050, 3.411),
        32: (0.005, 0.037, 2.986),
    },
}
EXHIBIT_11 = {
    "Black-Scholes": {
        4: (0.381, 0.485, 1.573),
        8: (0.090, 0.114, 0.280),
        16: (0.019, 0.024, 0.124),
        32: (0.004, 0.005, 0.046),
    },
    "Heston": {
        4: (0.393, 0.496, 5.032),
        8: (0.096, 0.127, 4.254),
        16: (0.019, 0.050, 3.421),
        32: (0.005, 0.036, 2.986),
    },
}
EXHIBIT_12 = {
    "unhedged": (5.293, 6.646, 21.811),
    "variance swap": (0.029, 0.042, 0.289),
    "8 options": (0.146, 0.184, 0.617),
    "32 options": (0.057, 0.076, 0.342),
}
TABLE_3_3 = {
    ("fixed", "genuine"): 4.7,
    ("fixed", "hybrid"): 6.7,
    ("fixed", "synthetic"): 8.1,
    ("rolling", "genuine"): 3.5,
    ("rolling", "hybrid"): 5.5,
    ("rolling", "synthetic"): 6.2,
}


def beside(estimate, paper, digits):
    """Three cells: ours with its standard error, the paper's, and the gap."""
    ours = f"{estimate.value:.{digits}f} ± {estimate.error:.{digits}f}"
    return [ours, "", ""] if paper is None else [ours, f"{paper:g}", f"{estimate.value - paper:+.{digits}f}"]


def table(title, header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]]
    return "\n".join([f"### {title}", "", *lines, ""])


def replication_table(title, printed, steps, paths, strikes=broadie_jain.paper_strikes):
    rows = []
    for name, model in MODELS.items():
        results = broadie_jain.replication_errors(model, steps, printed[name], paths, SEED, strikes)
        for count, errors in results.items():
            e1, e2, worst = printed[name][count]
            means = beside(mean_absolute(errors), e1, 4) + beside(root_mean_square(errors), e2, 4)
            largest = np.abs(errors).max()
            rows.append([name, count, *means, f"{largest:.3f}", worst, f"{largest - worst:+.3f}"])
    header = ["Model", "Options", "e1", "Paper", "Gap", "e2", "Paper", "Gap", "e∞", "Paper", "Gap"]
    return table(title, header, rows)


def one_day_table(batches):
    rows = []
    for hedge, pnl in broadie_jain.one_day_pnl(400 * batches, SEED).items():
        measures = mean_absolute(100 * pnl), root_mean_square(100 * pnl), batch_maximum(100 * pnl, batches)
        pairs = zip(measures, EXHIBIT_12.get(hedge, [None] * 3), strict=True)
        rows.append([hedge, *(cell for ours, paper in pairs for cell in beside(ours, paper, 4))])
    header = ["Hedge", "e1", "Paper", "Gap", "e2", "Paper", "Gap", "e∞", "Paper", "Gap"]
    return table("Exhibit 12", header, rows)


def option_table(paths):
    rows = []
    for variant, errors in carr_lee.hedging_errors(paths, SEED).items():
        ours = mean_absolute(100 * errors)
        # The paper gives no standard error. This is what its 400 paths would have, with our dispersion.
        noise = ours.error * np.sqrt(paths / 400)
        rows.append([*variant, *beside(ours, TABLE_3_3[variant], 2), f"{noise:.2f}", f"{100 * errors.mean():+.2f}"])
    header = ["Start", "Swaps", "Mean absolute error", "Paper", "Gap", "Noise of 400 paths", "Mean error"]
    return table("Table 3.3", header, rows)


def main():
    print(replication_table("Exhibit 9", EXHIBIT_9, 4096, 10_000), flush=True)
    print(replication_table("Exhibit 11", EXHIBIT_11, 252, 10_000), flush=True)
    inner = broadie_jain.inner_strikes
    print(replication_table("Exhibit 11 with inner strikes", EXHIBIT_11, 252, 10_000, inner), flush=True)
    print(one_day_table(batches=12), flush=True)
    print(option_table(paths=4000))


if __name__ == "__main__":
    main()
