"""The demo: a simulated market and made-up trades, written as ordinary files into a new desk's inbox."""

import datetime as dt
from pathlib import Path
from typing import Any

from riskengine.demo.other_markets import write_other_markets
from riskengine.demo.simulated import write_market
from riskengine.errors import RiskEngineError
from riskengine.workspace.config import FILE_NAME
from riskengine.workspace.workspace import Workspace

_HEADING = "# A demo desk. Its market is SIMULATED (Heston, with a sell-off) and its trades are made up.\n"
_CONFIG = f"""{_HEADING}
[underlyings.SIM]           # the simulated index
index = true
calendar = "XNYS"
currency = "USD"
multiplier = 100
settlement = "pm"
expiry = "third_friday"
tick = 0.05
future_multiplier = 50
future_tick = 0.25

[underlyings."*"]           # its two simulated members, SIMA and SIMB
calendar = "XNYS"
currency = "USD"
multiplier = 100
settlement = "pm"
style = "european"
tick = 0.05

[underlyings.SIME]          # a simulated index in euros
index = true
calendar = "XNYS"
currency = "EUR"
multiplier = 100
settlement = "pm"
tick = 0.05

[desk]
currency = "USD"            # the reporting currency

[books.dispersion]
hedge_with = "none"         # its legs hedge each other

[books.volswaps]
hedge_with = "optimal"      # or "swaps", the default, "strip", "synthetic", "none"
limits = {{ vega = 50000 }}

[risk]
var_min_days = 20           # the demo has only 30 days; a real desk adds fixed moves until 60

[scenarios.crash]
spot = -15
vol = 20
"""

_TRADES = """\
trade_id,book,underlying,product,side,trade_date,start_date,end_date,strike,vega_notional,premium,cap
SIM-VAR-1,flow,SIM,variance_swap,sell,2025-01-17,2025-01-17,2025-06-20,19.5,120000,,
SIM-VAR-2,flow,SIM,variance_swap,buy,2025-02-21,2025-02-21,2025-03-21,17.5,40000,,
SIM-VAR-3,flow,SIM,variance_swap,buy,2025-02-03,2025-02-03,2025-12-19,20.5,60000,,2.5
SIM-VAR-4,flow,SIM,variance_swap,buy,2025-03-10,2025-06-20,2025-12-19,21,30000,,
SIM-VOL-1,volswaps,SIM,volatility_swap,buy,2025-01-17,2025-01-17,2025-09-19,18.5,180000,,
SIM-VOL-2,volswaps,SIM,volatility_swap,sell,2025-03-05,2025-03-05,2026-01-30,19,70000,,
SIM-OPT-1,options,SIM,variance_call,sell,2025-01-17,2025-01-17,2025-09-19,24,90000,150000,
SIM-OPT-2,options,SIM,volatility_put,buy,2025-02-21,2025-02-21,2025-12-19,19,80000,160000,
"""

# Struck in the demo's last week, once the sell-off has made correlation and downside variance dear.
_LATER_TRADES = """\
trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional,package,upper_barrier
SIM-DSP-1,dispersion,SIM,variance_swap,sell,2025-04-08,2025-06-20,30,50000,SIM-DSP,
SIM-DSP-2,dispersion,SIMA,variance_swap,buy,2025-04-08,2025-06-20,36,21000,SIM-DSP,
SIM-DSP-3,dispersion,SIMB,variance_swap,buy,2025-04-08,2025-06-20,36,21000,SIM-DSP,
SIM-COR-1,flow,SIM,corridor_variance_swap,sell,2025-04-08,2025-09-19,17,20000,,3400
SIM-EUR-1,europe,SIME,variance_swap,buy,2025-04-08,2025-06-20,31,30000,,
"""
_MARKET: dict[str, Any] = {"first_day": dt.date(2025, 3, 3), "days": 30, "history": 40, "seed": 3, "sell_off": True}


def prepare_demo(folder: Path) -> Workspace:
    """Create a desk whose inbox holds the demo's files. A demo that is there already is left as it is."""
    if (folder / FILE_NAME).is_file():
        if not (folder / FILE_NAME).read_text(encoding="utf-8", errors="replace").startswith(_HEADING):
            raise RiskEngineError(f"{folder} holds a desk that is not the demo; name another folder")
        return Workspace(folder)
    workspace = Workspace.create(folder, config=_CONFIG)
    write_market(workspace.inbox, **_MARKET)
    write_other_markets(workspace.inbox, last_days=4, **_MARKET)
    (workspace.inbox / "simulated_later_trades.csv").write_text(_LATER_TRADES, encoding="utf-8")
    (workspace.inbox / "simulated_trades.csv").write_text(_TRADES, encoding="utf-8")
    return workspace
