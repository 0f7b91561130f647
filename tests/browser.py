"""Headless Chromium for the tests of pages. Import both fixtures into the conftest.py beside those tests."""

import shutil
from urllib.parse import urlsplit

import pytest

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def chromium():
    """The system's browser, or else Playwright's own. Per module, as Playwright holds the thread's event loop."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    with api.sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=next(filter(None, map(shutil.which, _PROGRAMS)), None))
        except api.Error as error:
            pytest.skip(
                f"no Chromium to run; `playwright install chromium` fetches one ({error.message.splitlines()[0]})"
            )
        yield browser
        browser.close()


@pytest.fixture
def page(chromium):
    """A tab that reaches only files and loopback. A script error, or a request for anything else, fails the test.

    A test that expects such a request answers it with a `page.route` of its own, which comes first.
    """
    problems = []

    def refuse(route):
        problems.append(f"request for {route.request.url}")
        route.abort()

    def note_violation(message):
        if "Content Security Policy" in message.text:
            problems.append(message.text)

    context = chromium.new_context(viewport={"width": 1280, "height": 800})
    context.route(lambda url: urlsplit(url).hostname not in (None, "127.0.0.1", "localhost"), refuse)
    tab = context.new_page()
    tab.on("pageerror", lambda error: problems.append(str(error)))
    tab.on("console", note_violation)
    yield tab
    context.close()
    assert not problems
