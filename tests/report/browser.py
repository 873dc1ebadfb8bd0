import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def shown_in_browser(path, width):
    """A tab of Chromium with this page, and the lists of its errors and of its requests."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("chromium is not on the PATH")
    problems, requests = [], []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": width, "height": 800})
        tab.on("console", lambda message: problems.append(message.text))
        tab.on("pageerror", problems.append)
        tab.on("dialog", problems.append)
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        yield tab, problems, requests
        browser.close()
