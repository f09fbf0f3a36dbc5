import pytest
from playwright.sync_api import expect, sync_playwright

from tests.console.scene import PATIENT, TIME_ZONE, Plant
from tests.service.harness import QuickServer
from tests.support import program

expect.set_options(timeout=60_000)


# Not for the session: Playwright keeps an event loop running, which async tests cannot share.
@pytest.fixture(scope="package")
def browser():
    chromium = program("chromium", "chromium-browser", "google-chrome")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[offline])


@pytest.fixture
def page(browser):
    """A page that must raise no error, break no security policy, and ask only its own service."""
    problems, urls = [], []
    screen = {"viewport": {"width": 1400, "height": 900}, "has_touch": True}
    with browser.new_context(**screen, timezone_id=TIME_ZONE) as context:
        page = context.new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: problems.append(error.message))
        page.on("console", lambda line: "Policy" in line.text and problems.append(line.text))
        page.on("request", lambda request: urls.append(request.url))
        yield page
    assert problems == []
    assert len({url.split("/")[2] for url in urls if not url.startswith("file:")}) == 1


@pytest.fixture
def serve(tmp_path):
    """Start a service, and return it with a simulated plant for each of its banks."""
    servers = []

    def start(*banks, **keys):
        servers.append(QuickServer(tmp_path, *banks, **{"options": PATIENT, **keys}))
        return servers[-1].start(), *(Plant(servers[-1], bank) for bank in banks)

    yield start
    for server in servers:
        server.__exit__()
