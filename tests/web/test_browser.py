"""A day on the demo through the pages alone, in Chromium, against the command's own server."""

import subprocess
import sys

import pytest

from riskengine import Desk
from riskengine.demo.desk import prepare_demo

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>"
TRADE = f"""trade_id,book,underlying,product,side,start_date,end_date,strike,vega_notional
{MARKUP},volswaps,SIM,variance_swap,buy,2025-03-05,2025-06-20,19,900000
"""


@pytest.fixture
def demo(tmp_path):
    """The demo after its first two days. The third day's chain and a trade lie beside it, ready to upload."""
    workspace = prepare_demo(tmp_path / "demo")
    chains = sorted(workspace.inbox.glob("*_SIM_chain*"))
    chains[2].rename(tmp_path / "chain.csv")
    for later in set(workspace.inbox.glob("*chain*")) - set(chains[:2]):
        later.unlink()
    (tmp_path / "trade.csv").write_text(TRADE)
    desk = Desk(workspace.folder)
    desk.run()
    return desk


@pytest.fixture
def address(demo):
    command = [sys.executable, "-m", "riskengine", "--desk", str(demo.folder), "web", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield server.stdout.readline().strip()
        server.terminate()


def test_a_day_can_be_taken_from_upload_to_sign_off_in_the_browser(browser, demo, address, tmp_path):
    page, asked, faults = browser.new_page(), [], []
    page.set_default_timeout(60_000)
    page.on("request", lambda request: asked.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))

    def go(name):
        page.locator("nav").get_by_role("link", name=name).click()

    def press(name):
        page.get_by_role("button", name=name).first.click()

    def run():
        go("Run")
        press("Start a run")
        page.get_by_role("link", name="See the day").click()

    page.goto(address)
    go("Files")
    page.set_input_files("[name=file]", [tmp_path / "chain.csv", tmp_path / "trade.csv"])
    press("Record")
    assert page.locator(".state").all_inner_texts() == ["recorded", "recorded"]
    run()
    assert page.get_by_label("Day").input_value() == "2025-03-05"
    assert "over its limit of 50,000" in page.locator("#exceptions .breach").inner_text()
    page.locator("#totals").get_by_role("link", name="volswaps").click()
    page.get_by_role("link", name=MARKUP).click()
    assert page.locator("h2").first.inner_text() == f"Trade {MARKUP}"

    go("Tickets")
    strip = page.locator(".ticket", has_text="Fill the strip").first
    legs = strip.locator(".leg").count()
    press("Fill the strip")
    assert f"Recorded {legs} fills" in page.get_by_role("status").inner_text()
    run()

    go("What if")
    form = {"Underlying": "SIM", "End date": "2025-09-19", "Strike": "20", "Vega notional": "50000", "Book": "flow"}
    for label, value in form.items():
        page.get_by_role("textbox", name=label).fill(value)
    press("Try it")
    change = page.locator("tr", has_text="vega").first.locator("td").nth(3).inner_text()
    assert float(change.replace(",", "")) == pytest.approx(50_000, rel=0.2)

    go("Sign off")
    page.get_by_role("checkbox").check()
    press("Sign off through 2025-03-05")
    assert page.locator(".badge.signed").is_visible()
    assert (len(demo.fills()), [str(day.date()) for day in demo.sign_offs().date]) == (legs, ["2025-03-05"])
    assert faults == []
    assert all(url.startswith(address.partition("?")[0]) for url in asked)
