"""The page in a real browser, against a real station process."""

import shutil
from contextlib import contextmanager

import pytest

from tests.bench.jobs.station.support import PATIENCE, stored, write_chip

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
GOOD, BAD, HELD = "SN1001", "SN1027", "SN1002"  # in the demonstration's first tray
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=PATIENCE * 1000)
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-background-networking"]
        yield driver.chromium.launch(executable_path=chromium, args=flags)


@contextmanager
def opened(browser, url):
    """A page that must ask nothing of any other address, and raise no error."""
    faults = []
    with browser.new_context(reduced_motion="reduce") as context:
        context.set_default_timeout(PATIENCE * 1000)
        context.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        context.on("weberror", lambda error: faults.append(error.error))
        page = context.new_page()
        page.goto(url)
        yield page
    assert not faults


def scan(page, serial):
    page.keyboard.type(serial)  # wherever the focus is, as a scanner does
    page.keyboard.press("Enter")


def shows(page, **texts):
    for name, text in texts.items():
        expect(page.locator(f"#{name.replace('_', '-')}")).to_contain_text(text)


def test_a_shift_through_pass_fail_abort_retest_and_reload(browser, start, chip, store):
    station = start("a", chip, store, "--port=0", "--halt-after=2", "--serial-pattern=SN[0-9]{4}")
    with opened(browser, station.line()) as page:
        shows(page, word="READY", hazard="Discharged")
        expect(page.locator("#virtual")).to_be_visible()
        page.fill("#operator", MARKUP)
        page.keyboard.press("Enter")
        expect(page.locator("#serial")).to_be_focused()

        page.keyboard.type(GOOD)
        page.dblclick("#start")
        shows(page, word="PASS", bin="Bin 1", first_pass="100.0%")
        assert [(r.serial, r.verdict, r.operator) for r in stored(store)] == [
            (GOOD, "pass", MARKUP)
        ]
        expect(page.locator("#shape")).to_have_attribute("href", "#shape-pass")

        page.click("h1")
        scan(page, MARKUP)  # a misread label must not leave the last PASS standing
        shows(page, word="NOT TESTED", cause=f"'{MARKUP}' does not match the pattern")
        expect(page.locator("img")).to_have_count(0)

        station.hold()
        scan(page, HELD)
        station.wait_until_held()
        page.reload()
        shows(page, word="TESTING", hazard="HIGH VOLTAGE", serial_shown=HELD, bin="1 of 2 tests")
        expect(page.locator("#rows [data-mark=pass]")).to_contain_text("iddq")
        expect(page.locator("#operator")).to_have_value(MARKUP)
        scan(page, GOOD)
        shows(page, message="busy")
        page.click("#abort")
        station.release()
        shows(page, word="ABORTED", hazard="Discharged")
        page.dblclick("#retest")
        shows(page, serial_shown="attempt 2, after aborted", word="PASS")

        scan(page, BAD)
        shows(page, word="FAIL", bin="Bin 2 · vcs", cause="limit 95 to 115 V", failures="vcs")
        expect(page.locator("#shape")).to_have_attribute("href", "#shape-fail")
        page.click("#retest")
        shows(page, serial_shown="attempt 2, after fail", halt="2 units in a row")
        page.reload()
        shows(page, word="FAIL", final="66.6%", counts="2 good of 3 units, 5 attempts")
        scan(page, GOOD)
        shows(page, word="NOT TESTED", cause="halted")
        expect(page.locator("#resume")).to_be_disabled()
        page.check("#checked")
        page.click("#resume")
        shows(page, word="READY")

        with page.expect_popup() as popup:
            page.click("#report")
        expect(popup.value.locator("header")).to_contain_text(BAD)
        expect(popup.value.locator("body")).to_contain_text(MARKUP)
        popup.value.close()

        page.fill("#lot", "L2")
        page.click("#save")
        shows(page, counts="0 good of 0 units")
        scan(page, GOOD)
        shows(page, word="PASS", counts="1 good of 1 unit, 1 attempt")

        station.process.terminate()
        assert station.finish() == 0
        shows(page, word="DO NOT OPEN", hazard="STATION LOST")
    assert [(r.lot, r.serial, r.verdict) for r in stored(store)] == [
        ("L1", GOOD, "pass"),
        ("L1", HELD, "aborted"),
        ("L1", HELD, "pass"),
        ("L1", BAD, "fail"),
        ("L1", BAD, "fail"),
        ("L2", GOOD, "pass"),
    ]


def test_token_prompts_backlog_edits_and_a_signal_in_mid_unit(browser, start, tmp_path, postgres):
    store = postgres.url
    postgres.stop()
    chip = write_chip(tmp_path / "by_hand", by_hand=True)
    token = "a-token-of-some-length"
    station = start("a", chip, store, "--port=0", "--token", token)
    url = station.line()
    with opened(browser, url) as page:
        expect(page.locator("body")).to_contain_text("needs its token")
        page.goto(f"{url}?token={token}")
        shows(page, word="READY")
        assert page.url == url

        scan(page, GOOD)
        # The contact check, before and after the tests, is made without the lamps.
        for instruction in ("Take out every", "Fit lamps", "Take out every"):
            shows(page, bin=instruction, word="FIXTURE", hazard="Discharged")
            page.keyboard.press("Enter")  # a scanner's Enter confirms nothing
            page.reload()
            page.click("#confirm")
        shows(page, word="PASS", forwarding="1 unit to forward")
        postgres.start()
        shows(page, forwarding="Every unit has reached the server")

        scan(page, HELD)
        shows(page, word="FIXTURE", bin="Fit lamps")
        page.keyboard.press("Escape")
        shows(page, word="ABORTED")

        added = chip / "test_more.py"
        added.touch()
        shows(page, halt="The plans changed")
        expect(page.locator("#start")).to_be_disabled()
        added.unlink()
        page.click("#retest")
        shows(page, word="FIXTURE", bin="Take out every")  # nobody knows what the abort left fitted
        station.process.terminate()
        assert station.finish() == 3
    assert [(r.verdict, r.safe) for r in stored(store)] == [
        ("pass", True),
        ("aborted", True),
        ("aborted", True),
    ]
