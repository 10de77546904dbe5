"""Risk left against cost for each hedge policy: ``python -m studies.optimal_hedge [--real FOLDER]``.

Without a folder, the markets are SIMULATED and calm. With one, it holds SPX chains, closes, rates and trades.
"""

import argparse
import datetime as dt
import tempfile
import warnings
from pathlib import Path

import pandas as pd

from riskengine import Desk
from riskengine.demo.simulated import Exchange, write_market
from riskengine.pricing.heston import Heston

# At one year, about 17 vol at the money, 20 for the variance swap, and 3.5 points of skew for 10% of strike.
CALM = Heston(v0=0.02, kappa=2.0, theta=0.055, sigma=0.8, rho=-0.75)
VEGA = 100_000
POLICIES = ["swaps", "swaps,empirical", "synthetic", *(f"optimal,risk_aversion={k}" for k in (15, 50, 200))]
COLOURS = {"flow": "#1f6fb2", "volswaps": "#c2571a", "options": "#2e8b57"}


def calm_market(folder: Path, seed: int, days: int = 43) -> pd.DataFrame:
    """A short one-year swap of each kind, hedged for two months."""
    desk = Desk.init(folder)
    exchange = Exchange(months=14, weeks=0, strike_step=50.0)
    write_market(folder / "files", first_day=dt.date(2025, 3, 3), days=days, seed=seed, model=CALM, exchange=exchange)
    terms = {"underlying": "SIM", "side": "sell", "start_date": "2025-03-03", "end_date": "2026-03-03", "strike": 19}
    products = ["variance_swap", "volatility_swap"]
    trades = pd.DataFrame({"trade_id": products, "book": products, "product": products, "vega_notional": VEGA} | terms)
    trades.to_csv(folder / "files" / "simulated_trades.csv", index=False)
    desk.ingest(folder / "files")
    table = desk.backtest(["optimal"]).query("policy == 'optimal'")
    return table.assign(seed=seed, cost_in_vol_points=table.cost / VEGA)


def real_market(folder: Path, files: Path, listed_marks: str) -> pd.DataFrame:
    """Every policy on the folder's own trades."""
    desk = Desk.init(folder)
    (folder / "riskengine.toml").write_text(f'[market]\nlisted_marks = "{listed_marks}"\n')
    names = ("SP500.csv", "daily-treasury-rates.csv", "trades.csv", "chains")
    desk.ingest(*(files / name for name in names), underlying="SPX")
    return desk.backtest(POLICIES).query("policy != 'none'")


def plot(table: pd.DataFrame) -> str:
    """A panel for each book, as SVG. A line joins the optimal hedge's settings."""
    parts, most = [], table.cost.max() * 1.05
    for number, (book, rows) in enumerate(table.groupby("book")):
        left, colour = 50 + 300 * number, COLOURS.get(str(book), "#555")
        rows = rows.assign(x=left + 250 * rows.cost / most, y=230 - 200 * rows.share_of_unhedged.clip(upper=1))
        parts.append(f'<path d="M{left} 30V230h250" fill="none" stroke="#888"/>')
        parts.append(f'<text x="{left + 125}" y="18" text-anchor="middle" font-weight="bold">{book}</text>')
        for share in (0, 0.5, 1):
            parts.append(f'<text x="{left - 5}" y="{234 - 200 * share}" text-anchor="end">{share:g}</text>')
        for cost in range(0, int(most), 100_000):
            parts.append(f'<text x="{left + 250 * cost / most:.0f}" y="245" text-anchor="middle">{cost // 1000}</text>')
        optimal = rows[rows.policy.str.startswith("optimal")]
        line = " ".join(f"{row.x:.0f},{row.y:.0f}" for row in optimal.itertuples())
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}"/>')
        # Policies that do the same to this book share a point, and the first gives it its name.
        for row in rows.drop_duplicates(["x", "y"]).itertuples():
            name = row.policy.replace("optimal,risk_aversion=", "")
            fill = "#555" if name == row.policy else colour
            shift, anchor = {"15": (-6, "end"), "50": (-6, "end")}.get(name, (6, "start"))
            height = row.y + (-6 if name == "50" else 4)
            parts.append(f'<circle cx="{row.x:.0f}" cy="{row.y:.0f}" r="3.5" fill="{fill}"/>')
            parts.append(
                f'<text x="{row.x + shift:.0f}" y="{height:.0f}" text-anchor="{anchor}" fill="{fill}">{name}</text>'
            )
    parts.append('<text x="470" y="266" text-anchor="middle">Spreads paid, in thousands of dollars</text>')
    parts.append('<text transform="translate(14 130) rotate(-90)" text-anchor="middle">Share of risk left</text>')
    frame = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 990 275" font-family="sans-serif" font-size="11">'
    return "\n".join([frame, '<rect width="990" height="275" fill="#fff"/>', *parts, "</svg>\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path)
    parser.add_argument("--listed-marks", choices=["close", "quotes"], default="close")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--plot", type=Path, help="an SVG file to write, with --real")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    with tempfile.TemporaryDirectory() as folder:
        if arguments.real:
            table = real_market(Path(folder), arguments.real, arguments.listed_marks)
        else:
            table = pd.concat(calm_market(Path(folder, str(seed)), seed) for seed in range(arguments.seeds))
    print(table.drop(columns=["currency", "worst_day", "pnl", "turnover"]).round(3).to_string(index=False))
    if arguments.real and arguments.plot:
        arguments.plot.write_text(plot(table))


if __name__ == "__main__":
    main()
