"""Times the web pages of one of the benchmark's desks."""

import time
from pathlib import Path
from statistics import median

from riskengine.web.app import create_app

PAGES = (
    "/",
    "/book?book=book0",
    "/trade?trade_id=T0000007",
    "/tickets",
    "/markets",
    "/tables/marks",
    "/tables/marks?sort=pv&down=1&page=1000",
    "/tables/marks?search=T00123",
    "/tables/positions",
    "/tables/risk",
    "/tables/pnl",
    "/tables/stress",
    "/tables/tickets",
    "/tables/orders",
    "/tables/exposure",
)


def time_pages(folder: Path, repeats: int) -> None:
    client = create_app(folder, "token", 80).test_client()
    for path in PAGES:
        seconds, cpu_seconds = [], []
        for _ in range(repeats):
            start, cpu_start = time.perf_counter(), time.process_time()
            response = client.get(path, headers={"Authorization": "Bearer token"})
            seconds.append(time.perf_counter() - start)
            cpu_seconds.append(time.process_time() - cpu_start)
            if response.status_code != 200:
                raise SystemExit(f"{path} failed with {response.status}")
        print(f"{path:<44}{median(seconds):7.2f} s{median(cpu_seconds):7.2f} CPU s", flush=True)
