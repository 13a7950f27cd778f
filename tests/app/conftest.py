"""A server on loopback, and Debian's chromium."""

import os
import shutil

import pytest
from pages import serving


@pytest.fixture(scope="session")
def address(tmp_path_factory):
    pytest.importorskip("shiny")
    with serving(tmp_path_factory.mktemp("served"), tmp_path_factory.mktemp("state")) as own:
        yield own


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        (pytest.fail if os.environ.get("FOODWEB_NEED_BROWSER") else pytest.skip)("there is no chromium on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser, address):
    """It must ask for nothing from elsewhere, and break no rule of its own policy."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.on("request", lambda request: request.url.startswith((address, "data:")) or faults.append(request.url))
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.goto(address)
    page.wait_for_function(
        "() => window.Shiny?.shinyapp?.$inputValues.narrow === false && !document.querySelector('.shiny-busy')"
    )
    yield page
    assert not faults and not page.locator(".shiny-output-error").count()
    page.close()
