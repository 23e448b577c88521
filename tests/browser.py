"""A browser for the dashboard's tests."""

import pytest

from tests.processes import program

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
SCREENS = {
    "desktop": {"viewport": {"width": 1200, "height": 800}},
    "phone": {"viewport": {"width": 360, "height": 700}, "has_touch": True, "color_scheme": "dark"},
}


@pytest.fixture(scope="module")  # Playwright's event loop must be gone before any async test.
def browser():
    from playwright.sync_api import sync_playwright

    executable = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=QUIET)


@pytest.fixture
def page(browser, request):
    """Fails the test on a script error, or on a request that leaves this machine."""
    screen = getattr(request, "param", "desktop")
    context, problems = browser.new_context(**SCREENS[screen]), []
    page = context.new_page()
    page.requested, page.screen = [], screen
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog.message))
    page.on("request", lambda request: page.requested.append(request.url))
    page.on("console", lambda line: "Content Security" in line.text and problems.append(line.text))
    page.on("console", lambda line: "attribute d" in line.text and problems.append(line.text))
    yield page
    context.close()
    local = ("http://127.0.0.1:", "blob:", "data:")
    assert problems + [url for url in page.requested if not url.startswith(local)] == []
