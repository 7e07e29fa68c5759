"""Pages in a real browser: the Chromium on PATH, driven by Playwright.

with chromium() as browser:  # starting it takes a second, so share it in a module's fixture
    tab = Tab(browser, folder / "index.html", width=390)
    tab.draw_all()
    assert tab.problems() == []
    tab.page.screenshot(path="page.png", full_page=True)
"""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 120_000


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, NAMES)), None)
    if program is None:
        pytest.skip(f"needs a browser: none of {', '.join(NAMES)} is on PATH")
    api = pytest.importorskip("playwright.sync_api", reason="needs playwright, from the extra 'dev'")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """A local page, opened offline. `options` are those of Playwright's `new_page`."""

    def __init__(self, browser, path, width=1280, height=800, **options):
        self.errors, self.requests = [], []
        self.page = browser.new_page(viewport={"width": width, "height": height}, offline=True, **options)
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.on("console", self._on_console)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("request", self._on_request)
        self.page.goto(Path(path).resolve().as_uri())

    def draw_all(self):
        """Scroll to each visible plot, as a reader would, and wait for it. Returns their number."""
        plots = [plot for plot in self.page.query_selector_all(".plot") if plot.is_visible()]
        for plot in plots:
            plot.evaluate("plot => plot.scrollIntoView()")
            self._wait_for(plot)
        self.page.evaluate("scrollTo(0, 0)")
        return len(plots)

    def plot_text(self):
        """Every label, tick and legend entry of the plots drawn so far."""
        return self.page.locator(".plot svg text").all_text_contents()

    def problems(self):
        """Console errors, requests to any network, and content wider than the window."""
        excess = self.page.evaluate(
            "document.documentElement.scrollWidth - document.documentElement.clientWidth"
        )
        return [*self.errors, *self.requests, *([f"{excess} px too wide"] if excess > 0 else [])]

    def _wait_for(self, plot):
        for _ in range(PATIENCE_MS // 50):
            if plot.evaluate("plot => 'drawn' in plot.dataset"):
                return
            assert not self.errors, self.errors
            self.page.wait_for_timeout(50)
        raise AssertionError("a plot was never drawn")

    def _on_console(self, message):
        if message.type == "error":
            self.errors.append(message.text)

    def _on_request(self, request):
        if not request.url.startswith(("file:", "data:", "blob:")):
            self.requests.append(request.url)
