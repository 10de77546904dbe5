"""What each book is worth, what it made, and what needs a look: ``python examples/morning_numbers.py DESK``."""

import sys

from riskengine import Desk


def main(folder: str) -> None:
    desk = Desk(folder)
    totals = desk.totals().set_index(["book", "currency"])
    print(totals[["pv", "pnl", "vega", "complete"]].round().to_string())

    # A total that is not complete leaves out unpriced trades, and the exceptions say which.
    for exception in desk.exceptions().itertuples():
        print(f"{exception.kind}: {exception.message}")


if __name__ == "__main__":
    main(sys.argv[1])
