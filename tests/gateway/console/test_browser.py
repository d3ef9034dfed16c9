"""The console in a real Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.market import secret_of
from tests.support.trading import allocate, allocation

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def open_as(market):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on the PATH")
    complaints, requests = [], []
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)

        def log_in(code):
            page = browser.new_page()
            page.on("console", lambda message: complaints.append(message.text))
            page.on("pageerror", complaints.append)
            page.on("request", lambda request: requests.append(request.url))
            page.goto(market.process.url)
            page.get_by_label("Entity code").fill(code)
            page.get_by_label("Secret").fill(secret_of(code))
            page.get_by_role("button", name="Log in").click()
            return page

        yield log_in
        browser.close()
    assert complaints == []
    assert [each for each in requests if not each.startswith(market.process.url)] == []


def act(page, link, button):
    page.get_by_role("link", name=link, exact=True).click()
    page.get_by_role("button", name=button).click()


def test_a_member_and_the_operator_run_a_day(market, open_as):
    market.start("ALFA", "BETA", "BETA-CLR")
    alfa = open_as("ALFA")
    alfa.get_by_role("link", name="Trades").click()
    expect(alfa.get_by_text("Nothing to show.")).to_be_visible()

    # The row arrives without a reload.
    bought, sold = market.trade("BETA-OWN", "ALFA-OMNI", 100, "10")
    act(alfa, "Hold", "Hold sale")
    expect(alfa.get_by_role("status")).to_have_text("Done.")
    alfa.goto(f"{market.process.url}/console/lists/held-sales")
    act(alfa, "Release", "Release sale")
    expect(alfa.get_by_role("status")).to_have_text("Done.")

    allocate(market.fix["BETA-CLR"], allocation("GIVE", {bought[17]: 40}, {"ALFA-OWN": 40}, taker="ALFA"))
    alfa.goto(f"{market.process.url}/console/lists/give-ups")
    act(alfa, "Answer", "Answer give up")
    market.fix["BETA-CLR"].receive("35=AS|87=0")

    alfa.get_by_role("link", name="Risk").click()
    act(alfa, "Kill switch", "Kill switch")
    expect(alfa.get_by_role("alert")).to_contain_text("Go ahead?")
    assert market.ops.items("kill-switches") == []
    alfa.get_by_role("button", name="Confirm").click()
    expect(alfa.get_by_role("status")).to_have_text("Done.")
    assert [each["member"] for each in market.ops.items("kill-switches")] == ["ALFA"]

    ops = open_as("OPS")
    ops.get_by_role("link", name="Move the clock").click()
    ops.get_by_label("To", exact=True).fill("2027-03-03T08:00")
    ops.get_by_role("button", name="Clock").click()
    ops.get_by_role("button", name="Confirm").click()
    expect(ops.locator("#clock")).to_contain_text("Wed 03 Mar 2027")

    alfa.get_by_role("link", name="Trace").click()
    alfa.get_by_label("Id", exact=True).fill(sold[17])
    alfa.get_by_role("button", name="Trace").click()
    expect(alfa.locator(".chain")).to_contain_text("ALFA-T · settled")
    alfa.get_by_text("NewOrderSingle(D)").click()
    expect(alfa.get_by_role("row", name="OrderQty(38) 100")).to_be_visible()
