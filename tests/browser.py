"""A headless Chromium for tests, which reaches only files and this machine's loopback.

Use it as `with opened_browser() as browser`, or take the fixture by `from tests.browser import browser`.
Tests skip without Chromium or Playwright, unless TPRAD_BROWSER=1 makes that a failure.
"""

import contextlib
import importlib.util
import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
LOOPBACK = ("127.0.0.1", "localhost", "::1")
LOCAL_SCHEMES = ("file", "data", "blob", "about")

# These keep Chromium itself from calling home: no name but the loopback's is looked up.
ARGUMENTS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


class Visit:
    """An open page. `page` is Playwright's, and the two lists grow for as long as it is open."""

    def __init__(self, page):
        self.page = page
        self.errors = []  # of the console, and uncaught exceptions
        self.outside_requests = []  # the addresses beyond this machine that it asked for; none is sent
        page.on("console", self._note_message)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.route(lambda url: not _is_local(url), self._refuse)

    def _note_message(self, message):
        if message.type == "error":
            self.errors.append(message.text)

    def _refuse(self, route):
        self.outside_requests.append(route.request.url)
        route.abort()

    @property
    def overflows_sideways(self):
        """Whether the page is wider than its window."""
        return self.page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


class Browser:
    """A running Chromium."""

    def __init__(self, chromium):
        self._chromium = chromium

    def visit(self, address, width=1280, height=900):
        """Open a file's path or a loopback URL in a window of some pixels, and return the Visit once it has loaded."""
        url = address.resolve().as_uri() if isinstance(address, Path) else address
        if not _is_local(url):
            raise ValueError(f"{url} is neither a file nor on the loopback.")
        visit = Visit(self._chromium.new_page(viewport={"width": width, "height": height}))
        visit.page.goto(url)
        return visit


def _is_local(url):
    parts = urlsplit(url)
    return parts.scheme in LOCAL_SCHEMES or parts.hostname in LOOPBACK


@contextlib.contextmanager
def opened_browser():
    """Start the Chromium that is on the PATH, and yield it as a Browser."""
    programs = [path for path in map(shutil.which, PROGRAMS) if path]
    if not programs or not importlib.util.find_spec("playwright"):
        give_up = pytest.fail if os.environ.get("TPRAD_BROWSER") == "1" else pytest.skip
        give_up("This test needs Chromium on the PATH, and Playwright.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=programs[0], args=ARGUMENTS)
        try:
            yield Browser(chromium)
        finally:
            chromium.close()


@pytest.fixture(scope="module")
def browser():
    """One Chromium for a module. Playwright keeps an event loop running, which must not outlive the module."""
    with opened_browser() as running:
        yield running
