"""Pages in headless Chromium, which is found on PATH or named by CHROMIUM."""

import os
import re
import shutil

import pytest

from tests.results.report.examples import IMAGE, SCRIPT, TO_DRAW

PHONE, DESK, PAPER = 360, 1280, 688  # pixels; A4 less its margins
# Every fault of layout that can be measured.
FAULTS = """() => {
    const faults = [], box = each => each.getBoundingClientRect();
    const page = document.documentElement;
    if (page.scrollWidth > page.clientWidth) faults.push("the page scrolls sideways");
    for (const chart of document.querySelectorAll("svg")) {
        const frame = box(chart), texts = [...chart.querySelectorAll("text")];
        const scale = frame.width / chart.viewBox.baseVal.width;
        texts.forEach((text, at) => {
            const own = box(text), say = what => faults.push(`${what}: ${text.textContent}`);
            if (own.left < frame.left - 1 || own.right > frame.right + 1
                || own.top < frame.top - 3 || own.bottom > frame.bottom + 3) say("cut off");
            if (parseFloat(getComputedStyle(text).fontSize) * scale < 9) say("too small");
            for (const other of texts.slice(0, at).map(box))
                if (Math.min(own.right, other.right) - Math.max(own.left, other.left) > 2
                    && Math.min(own.bottom, other.bottom) - Math.max(own.top, other.top) > 3)
                    say("overlaps");
        });
    }
    return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, filter(None, names))), None)
    if path is None:
        pytest.skip("there is no Chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        opened = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", "--disable-quic"]
        )
        yield opened
        opened.close()


@pytest.fixture(scope="module")
def tab(browser):
    """It ignores the page's own policy, so that the escaping alone must hold."""
    page, events = browser.new_context(bypass_csp=True, offline=True).new_page(), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append("a dialog"), dialog.dismiss()))
    page.on("request", lambda request: events.append(request.url))
    return page, events


@pytest.fixture
def visit(tab, tmp_path):
    """Opens a page from a file, and returns it with all that it did besides load."""
    page, events = tab

    def go(html):
        path = tmp_path / "page.html"
        path.write_text(html, encoding="utf-8")
        events.clear()
        page.emulate_media(media="screen")
        page.goto(path.as_uri())
        return page, [event for event in events if event != path.as_uri()]

    return go


@pytest.mark.parametrize("name", TO_DRAW)
def test_a_page_is_silent_and_fits_a_phone_a_desk_and_paper(visit, example_html, name):
    page, events = visit(example_html(name))
    assert events == []
    assert page.locator("script, img, b").count() == 0
    assert page.locator("svg").count() >= 2
    for width in (PHONE, DESK):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(FAULTS) == []
    page.set_viewport_size({"width": PAPER, "height": 800})
    page.emulate_media(media="print")
    assert page.evaluate(FAULTS) == []


def test_a_bus_named_with_a_script_tag_is_shown_as_text(visit, example_html):
    page, events = visit(example_html("overloaded"))
    cells = " ".join(page.locator("td").all_inner_texts())
    assert (events, SCRIPT in cells, IMAGE in cells) == ([], True, True)
    assert any("<script>al" in text for text in page.locator("svg text").all_text_contents())
    assert page.locator("h1").inner_text() == "<b>night & day"


def test_the_watch_would_notice_a_script_and_a_request(visit):
    _, events = visit(f"<!DOCTYPE html>{SCRIPT}<img src=absent.png>")
    assert "a dialog" in events
    assert any(event.endswith("/absent.png") for event in events)


def test_the_policy_objects_to_nothing_in_a_page_but_stops_a_script(browser, example_html):
    page, messages = browser.new_context(offline=True).new_page(), []
    page.on("console", lambda message: messages.append(message.text))
    page.set_content(example_html("overloaded"))
    assert messages == []
    page.set_content(example_html("plain") + "<script>document.title = 'ran'</script>")
    assert page.title() != "ran"


def test_paper_shows_what_a_screen_folds(visit, example_html):
    page, _ = visit(example_html("by_hand"))
    is_shown = "() => document.querySelector('details table').checkVisibility()"
    assert not page.evaluate(is_shown)
    page.emulate_media(media="print")
    assert page.evaluate(is_shown)
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 8
