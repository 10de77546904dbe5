"""Long random sequences of events on small simulated desks, each checked after every step.

``python -m studies.sequences`` runs 300 sequences of 40 steps, on all cores. ``tests/sequences`` has the steps and the
checks. A failure is printed with its seed and its steps, and ``--first SEED --count 1`` repeats it.
"""

import argparse
import sys
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from tests.sequences.machine import STEPS, run_sequence


def try_sequence(seed: int, steps: int, thorough_every: int) -> tuple[Counter[str], str]:
    """Run one sequence, and return the count of each kind of step, and the traceback if it failed."""
    STEPS.clear()
    try:
        run_sequence(seed, steps, thorough_every)
    except Exception as error:
        return STEPS.copy(), "".join(traceback.format_exception(error))
    return STEPS.copy(), ""


def main() -> None:
    """Run the sequences, print what they did, and exit with 1 if any failed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--steps", type=int, default=40)
    parser.add_argument("--thorough-every", type=int, default=1, help="the steps between the slow checks")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    seeds, done, failures = range(options.first, options.first + options.count), Counter[str](), 0
    with ProcessPoolExecutor(options.workers) as pool:
        outcomes = pool.map(partial(try_sequence, steps=options.steps, thorough_every=options.thorough_every), seeds)
        for seed, (steps, failure) in zip(seeds, outcomes, strict=True):
            done, failures = done + steps, failures + bool(failure)
            print(f"Seed {seed} FAILED\n{failure}" if failure else f"Seed {seed} passed", flush=True)
    for name, count in sorted(done.items()):
        print(f"{count:8,}  {name}")
    print(f"{len(seeds) - failures} of {len(seeds)} sequences passed, with {done.total():,} steps in all")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
