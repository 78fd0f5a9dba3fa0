import pytest

from tests.dashboard.browsing import LAPTOP, PHONE, Tab, chromium


@pytest.fixture(scope="package")
def browser():
    """Ends with this folder's tests: while it runs, its event loop keeps asyncio.run from starting another."""
    with chromium() as running:
        yield running


@pytest.fixture(scope="package")
def context(browser):
    """The zone is not UTC, where a wrong conversion would go unseen."""
    return browser.new_context(viewport=LAPTOP, timezone_id="Asia/Kolkata")


@pytest.fixture(scope="package")
def shared_page(context):
    return context.new_page()


@pytest.fixture(scope="package")
def phone_page(browser):
    return browser.new_context(viewport=PHONE, has_touch=True, color_scheme="dark").new_page()


def borrowed(page):
    """The page as the last test left it, but idle. Starting plotly anew would take longer than most tests do."""
    opened = Tab(page)
    yield opened
    page.evaluate("""() => {
        for (const left of document.querySelectorAll("dialog, .toast")) left.remove();
        location.hash = "#/?q=idle";
    }""")
    page.wait_for_selector(".list-view")
    opened.check()


@pytest.fixture
def tab(shared_page):
    yield from borrowed(shared_page)


@pytest.fixture
def phone(phone_page):
    yield from borrowed(phone_page)


@pytest.fixture
def new_tab(context):
    with context.new_page() as page:
        opened = Tab(page)
        yield opened
        opened.check()
