"""The pages as headless Chromium shows them."""

import shutil

import pytest

import qcompile
from tests.reports.support import ODD_NAMES, benchmarks, saved, stored

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAYOUT_FAULTS = """() => {
  const faults = [], width = document.documentElement.clientWidth;
  if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
  for (const box of document.querySelectorAll(".card > .scroll"))
    if (box.scrollWidth > box.clientWidth) faults.push(`a table scrolls: ${box.innerText}`);
  for (const picture of document.querySelectorAll("svg[role=img]")) {
    const card = picture.closest(".plot, .card").getBoundingClientRect(), seen = [];
    for (const text of picture.querySelectorAll("text")) {
      const a = text.getBoundingClientRect(), name = text.textContent;
      if (!a.width) continue;
      if (a.height < 11) faults.push(`small: ${name}`);
      if (a.left < card.left || a.right > card.right) faults.push(`cut off: ${name}`);
      for (const [b, other] of seen)
        if (a.left < b.right && b.left < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom)
          faults.push(`${name} overlaps ${other}`);
      seen.push([a, name]);
    }
  }
  return faults;
}"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("there is no Chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for run in range(12):
        document = stored()
        document["measures"][0]["name"] = ODD_NAMES[0]
        document["measures"][0]["iterate"]["t_count"] += 37 * (run % 5)
        saved(folder / f"estimate-{run}.json", document)
        timed = benchmarks(1e-5 * (9 + run), name="test_" + "long" * 30, ratio=1 - run / 7)
        saved(folder / f"benchmark-{run}.json", timed)
    return qcompile.dashboard(folder, folder).index


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nisq", "run", "cva", "odd", "infeasible", "certain", "site"])
def test_a_page_asks_for_nothing_logs_nothing_and_fits_a_phone_and_a_desktop(
    browser, report, site, name
):
    address = (site if name == "site" else report(name)[1]).as_uri()
    requests, messages = [], []
    with browser.new_page(offline=True) as page:
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", messages.append)
        page.goto(address)
        for width in (375, 1280):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(LAYOUT_FAULTS) == [], width
        assert page.locator("svg[role=img]").first.is_visible()
        assert page.locator("script").count() == 0
    assert (requests, messages) == ([address], [])


def test_a_page_follows_the_reader_s_choice_of_light_or_dark(browser, report):
    brightness = """() => ["backgroundColor", "color"].map(
      key => Number(getComputedStyle(document.body)[key].match(/\\d+/g)[1]))"""
    with browser.new_page(offline=True) as page:
        page.goto(report("certain")[1].as_uri())
        for scheme, sign in (("light", 1), ("dark", -1)):
            page.emulate_media(color_scheme=scheme)
            paper, ink = page.evaluate(brightness)
            assert sign * (paper - ink) > 180
