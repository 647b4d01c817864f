"""Real work in headless Chromium, against the real command."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import acrf
from acrf.io.textgrid import read_tiers
from helpers import in_praat, needs, write

pytestmark = [needs("chromium"), needs("praat")]
expect.set_options(timeout=60_000)


@pytest.fixture
def visit():
    """Starts `acrf review`, gives its page, and at the end kills it without warning."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))

        @contextmanager
        def visiting(folder):
            command = [sys.executable, "-m", "acrf", "review", folder, "--no-browser"]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
                try:
                    address = server.stdout.readline().strip()
                    page = browser.new_page(viewport={"width": 1400, "height": 850})
                    errors, requests = [], []
                    page.on("pageerror", lambda error: errors.append(error))
                    page.on("request", lambda request: requests.append(request.url))
                    page.goto(address)
                    expect(page.locator("#timeline[data-drawn]")).to_be_focused()
                    yield page
                    assert address.startswith("http://127.0.0.1:") and not errors
                    assert all(url.startswith(address) for url in requests)
                finally:
                    server.kill()

        yield visiting


def test_find_a_doubt_correct_it_and_restart(visit, small, pair, tmp_path):
    right = small.texts[1].split()
    write(pair / "b.txt", " ".join([*right[:2], "extraordinary catastrophe photographs", *right[2:]]))
    acrf.load("english").align_corpus(pair, out := tmp_path / "out")
    with visit(out) as page:
        expect(page.locator("#recordings li").first).to_contain_text("b1 doubt")
        page.keyboard.press("]")
        expect(page.locator("#name")).to_have_text("a")
        page.keyboard.press("d")
        expect(page.locator("#where")).to_contain_text("extraordinary")
        page.keyboard.press("Enter")
        expect(page.locator("#text")).to_be_focused()
        page.locator("#text").fill(" ".join(right))
        page.keyboard.press("Enter")
        expect(page.locator(".words .interval")).to_have_text(right)
        expect(page.locator("#timeline")).to_be_focused()
        box = page.locator(".words .handle").nth(2).bounding_box()
        page.mouse.move(box["x"] + 3, box["y"] + 9)
        page.mouse.down()
        page.mouse.move(box["x"] + 15, box["y"] + 9, steps=3)
        page.mouse.up()
        expect(page.locator(".words .pinned")).to_have_count(1)
        page.keyboard.press("r")
        page.keyboard.press("c")
        expect(page.locator("#progress-text")).to_have_text("1 of 2 recordings checked")
    assert in_praat(out / "b.TextGrid") == right
    (pin,) = acrf.open_results(out)["b"].phrases[0].pins
    assert pin in {time for word in read_tiers(out / "b.TextGrid")["words"] for time in word[:2]}
    with visit(out) as page:
        page.locator("#recordings button", has_text="checked").click()
        expect(page.locator("#text")).to_have_value(" ".join(right))
        expect(page.locator(".words .pinned")).to_have_count(1)
        page.keyboard.press("t")
        expect(page.locator("#adapt-command")).to_contain_text(f"--reference {out / 'checked'}")
        page.keyboard.press("Escape")
        for _ in range(6):
            page.keyboard.press("Control+z")
        expect(page.locator("#notice")).to_contain_text("nothing to undo")
        assert "catastrophe" in in_praat(out / "b.TextGrid")


def test_the_keyboard_reaches_everything_and_markup_stays_text(visit, aligned):
    markup = "<script>document.title='ran'</script>"
    with acrf.open_results(aligned) as results:
        words = results["talk"].phrases[0].words
        count = len(results["talk"].phrases)
    with visit(aligned) as page:
        page.evaluate("""() => {
            const start = AudioBufferSourceNode.prototype.start;
            window.played = [];
            AudioBufferSourceNode.prototype.start = function (when) {
                played.push(this.buffer.length);
                start.call(this, when);
            };
        }""")
        page.keyboard.press("a")
        page.locator(".phrases .interval").first.click()
        for key in ("ArrowDown", "ArrowRight", "ArrowRight"):
            page.keyboard.press(key)
        expect(page.locator(".words .chosen")).to_have_text(words[2].text)
        page.keyboard.press("Tab")
        expect(page.locator("#playhead")).to_have_attribute("style", re.compile("left"))
        rate = results.sound("talk").rate
        assert page.evaluate("played") == [round(words[2].end * rate) - round(words[2].start * rate)]

        page.keyboard.press("w")
        page.locator("[name=phones]").fill("B QQ")
        page.keyboard.press("Enter")
        expect(page.locator("#word-dialog .problem")).to_contain_text("no phone QQ")
        page.locator("[name=phones]").fill("ZH OY")
        page.keyboard.press("Enter")
        expect(page.locator("#ways [aria-pressed=true]")).to_have_text("ZH OY")
        expect(page.locator("#word-dialog")).to_be_hidden()
        page.keyboard.press("s")
        expect(page.locator(".phrases .interval")).to_have_count(count + 1)
        page.keyboard.press("ArrowLeft")
        page.keyboard.press("j")
        expect(page.locator(".phrases .interval")).to_have_count(count)
        page.keyboard.press("k")
        page.locator("[name=speaker]").fill(markup)
        page.keyboard.press("Enter")
        expect(page.locator(".row.current .title")).to_have_text(markup)

        in_praat(aligned / "talk.TextGrid", f'Insert interval tier: 7, "{markup}"\nSet interval text: 7, 1, "{markup}"')
        expect(page.locator(".other .interval").last).to_have_text(markup)
        expect(page.locator("#notice")).to_contain_text("saved by another program")

        page.keyboard.press("/")
        page.locator("#query").fill("/[vowel] [nasal]/")
        page.keyboard.press("Enter")
        expect(page.locator("#hits button").first).to_be_focused()
        page.keyboard.press("l")
        expect(page.locator("#hits li").last.locator("button")).to_have_attribute("aria-current", "true")
        page.keyboard.press("?")
        expect(page.locator("#keys")).to_contain_text("Next doubt")
        assert page.title() == "talk · acrf review"
