"""A seasoned volatility swap priced from a made-up smile, with no desk: ``python examples/seasoned_swap.py``."""

import numpy as np

from riskengine.market.smile import Smile
from riskengine.pricing import rolloos, synthetic


def main() -> None:
    # A one-year swap is half over, and has realized 20 vol. Variances are totals, so a year needs no scaling.
    accrued = 0.20**2 * 0.5
    smile = Smile(weights=np.array([0.2, 0.8]), means=np.log([0.88, 1.03]), vols=np.array([0.22, 0.10]))

    print(f"variance swap            {100 * np.sqrt(accrued + smile.total_variance):.2f}")
    print(f"volatility swap, Rolloos {100 * rolloos.zero_vanna_vol(smile, accrued):.2f}")
    print(f"the same, Carr and Lee   {100 * synthetic.volatility_swap(smile, accrued):.2f}")


if __name__ == "__main__":
    main()
