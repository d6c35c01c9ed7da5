"""Open a saved page in headless Chromium, as a user on an offline server would."""

import contextlib
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextlib.contextmanager
def chromium():
    """A Playwright browser. Skips the test where there is none."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if found is None:
        pytest.skip("there is no chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=_FLAGS)
        with contextlib.closing(browser):
            yield browser


def visit(path, *, width=1200, screenshot=None, browser=None):
    """What happens when the file is opened.

    Gives `errors` (console and script errors, broken images), `requests` (for anything but files
    and inline data), the visible `text`, and `overflows` (the page scrolls sideways). Pass a
    `browser` from chromium() to share it between visits.
    """
    errors, urls = [], []
    with contextlib.nullcontext(browser) if browser else chromium() as running:
        page = running.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: urls.append(request.url))
        page.goto(Path(path).resolve().as_uri())
        errors += page.evaluate(
            "[...document.images].filter(i => !i.naturalWidth).map(i => 'broken image: ' + i.alt)"
        )
        seen = SimpleNamespace(
            errors=errors,
            requests=[url for url in urls if not url.startswith(("file:", "data:"))],
            text=page.inner_text("body"),
            overflows=page.evaluate("document.documentElement.scrollWidth > innerWidth"),
        )
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
        page.close()
    return seen
