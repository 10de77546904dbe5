"""Today's swap strikes along the term structure: ``python examples/convexity_by_maturity.py DESK UNDERLYING``."""

import sys

from riskengine import Desk


def main(folder: str, underlying: str) -> None:
    desk = Desk(folder)
    print("expiry      variance  volatility  convexity")
    for expiry in desk.surface(underlying=underlying)["expiry"].unique()[1::3]:
        variance, volatility = (
            desk.quote(product, underlying, expiry)["fair_strike"].item()
            for product in ("variance_swap", "volatility_swap")
        )
        print(f"{expiry:%Y-%m-%d}{variance:10.2f}{volatility:12.2f}{variance - volatility:11.2f}")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
