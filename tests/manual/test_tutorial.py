"""The tutorial's commands and the example programs, run as a user would run them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from riskengine import Desk

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.slow


def output(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), flags=re.DOTALL)
    output(["bash", "-exc", "\n".join(["riskengine demo demo-desk", *blocks])], folder)
    return Desk(folder / "demo-desk")


def example(name, *arguments):
    return output([sys.executable, ROOT / "examples" / name, *arguments], ROOT).splitlines()


def test_the_week_goes_as_the_tutorial_tells(week):
    assert week.positions().set_index("trade_id").loc["NEW-1", "strike"] == 22.5
    assert set(week.tickets("2025-04-08").status) == {"filled"}
    assert "volswaps" in set(week.restatements("2025-04-09").book)
    assert "BUY" in (week.folder / "basket.csv").read_text()


def test_the_morning_numbers_name_every_book(week):
    assert set(week.totals().book) <= {line.split()[0] for line in example("morning_numbers.py", week.folder)}


def test_volatility_swaps_lie_below_variance_swaps(week):
    convexities = [float(line.split()[-1]) for line in example("convexity_by_maturity.py", week.folder, "SIM")[1:]]
    assert len(convexities) > 2
    assert min(convexities) > 0


def test_the_two_papers_agree_on_the_seasoned_swap():
    variance, rolloos, carr_lee = (float(line.split()[-1]) for line in example("seasoned_swap.py"))
    assert variance > rolloos == pytest.approx(carr_lee, abs=0.05)
