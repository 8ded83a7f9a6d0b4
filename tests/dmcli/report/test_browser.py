"""The page in Chromium: no errors, no requests, and no text that overlaps or is cut."""

import shutil

import pytest

import dmcore
from dmcli.report import write_report
from reported import NAMES, awkward, crowded
from support import example

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# The box of every line of text; those that leave the sheet, their cell or a scrolling frame, or that meet.
LAYOUT_FAULTS = """(scrolls) => {
  const lines = [], faults = [], main = document.querySelector("main");
  const walker = document.createTreeWalker(main, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const node = walker.currentNode, text = node.data.trim(), range = document.createRange();
    if (!text || node.parentElement.closest("pre")) continue;
    range.selectNodeContents(node);
    const frames = ["td, th", ".plot", ".figures div"].map(kind => node.parentElement.closest(kind));
    const wide = node.parentElement.closest(".wide");
    if (!(scrolls && wide)) frames.push(main, wide);
    for (const box of range.getClientRects()) {
      if (!box.width) continue;
      lines.push({node, text, box});
      for (const frame of frames.filter(Boolean).map(element => element.getBoundingClientRect()))
        if (box.left < frame.left - 1 || box.right > frame.right + 1) faults.push(`cut: ${text}`);
    }
  }
  lines.forEach((a, i) => lines.slice(0, i).forEach(b => {
    const across = Math.min(a.box.right, b.box.right) - Math.max(a.box.left, b.box.left);
    const down = Math.min(a.box.bottom, b.box.bottom) - Math.max(a.box.top, b.box.top);
    if (a.node !== b.node && across > 0.5 && down > 2) faults.push(`overlap: ${a.text} | ${b.text}`);
  }));
  if (document.documentElement.scrollWidth > innerWidth) faults.push("the page scrolls sideways");
  return faults;
}"""
MODELS = {
    "inverse-gaussian": lambda: example("inverse-gaussian"),
    "cyber": lambda: example("cyber"),
    "crowded": crowded,
    "awkward": awkward,
}


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=OFFLINE)


def checked_page(browser, path):
    """The open page, once it has proved legible in each medium and has fetched and logged nothing."""
    page, events = browser.new_page(), []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(event))
    page.on("request", lambda request: events.append(request.url))
    page.goto(path.as_uri())
    # A desktop, a phone, and A4 paper less its margins.
    for media, width in (("screen", 1200), ("screen", 390), ("print", 680)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate(LAYOUT_FAULTS, width < 680) == [], (media, width)
    assert events == [path.as_uri()]
    return page


@pytest.mark.parametrize("name", MODELS)
def test_the_page_is_quiet_and_legible(browser, name, tmp_path, monkeypatch):
    monkeypatch.setattr("dmcli.report.scenarios.VALUES", 6e5)
    path = tmp_path / "report.html"
    write_report(dmcore.run(MODELS[name](), samples=1024, allocate=True, bounds=name != "cyber"), path)
    page = checked_page(browser, path)
    if name == "awkward":
        assert set(page.locator("#regions tbody th").all_inner_texts()) == set(NAMES)
        page.add_style_tag(content="svg text { font-size: 60px } th { white-space: nowrap; max-width: 9px }")
        assert {fault.split(":")[0] for fault in page.evaluate(LAYOUT_FAULTS, False)} >= {"cut", "overlap"}
    page.close()
