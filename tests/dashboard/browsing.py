"""A real Chromium, and one tab of the dashboard in it."""

import re
from contextlib import contextmanager
from urllib.parse import parse_qsl, quote, urlsplit

import numpy as np
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import need

# Chromium's own traffic has nothing to do with the page.
_FLAGS = (
    *("--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
)
PATIENCE_MS = 30_000
NOON = 1_767_268_800  # 2026-01-01 12:00 UTC
LAPTOP = {"width": 1360, "height": 860}
PHONE = {"width": 360, "height": 740}

_TRACES = """([kind, name]) => (document.querySelector(`.plot.${kind}`)?.data ?? []).filter((t) => t.name === name)"""


@contextmanager
def chromium():
    path = need("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_FLAGS)


def noisy_sine(count, start=0, period=250, sd=0.2):
    t = np.arange(start, start + count, dtype=float)
    return {"t": t, "y": np.sin(2 * np.pi * t / period) + np.random.default_rng(start).normal(0, sd, count)}


class Tab:
    """Keeps what the page logs and asks for. `tolerated` holds patterns of the errors that a test provokes."""

    def __init__(self, page):
        self.page, self.errors, self.addresses, self.tolerated = page, [], [], []
        self.server = None
        page.set_default_timeout(PATIENCE_MS)
        self._listeners = {
            "console": lambda message: message.type in ("error", "warning") and self.errors.append(message.text),
            "pageerror": lambda error: self.errors.append(error.stack),
            "dialog": lambda dialog: (self.errors.append(f"a script ran: {dialog.message}"), dialog.dismiss()),
            "request": lambda request: self.addresses.append(request.url),
            "websocket": lambda socket: self.addresses.append(socket.url),
        }
        for event, listener in self._listeners.items():
            page.on(event, listener)

    def visit(self, server, fragment=""):
        self.server = server
        self.page.goto(f"{server.url}/#/{fragment}")

    def open(self, stream, query=""):
        self.visit(stream.server, f"streams/{quote(stream.name, safe='')}{query}")

    def check(self):
        """Check that nothing went wrong unseen, and that no request left the server."""
        errors = [error for error in self.errors if not any(re.search(each, error) for each in self.tolerated)]
        hosts = {urlsplit(each.removeprefix("blob:")).netloc for each in self.addresses if not each.startswith("data:")}
        for event, listener in self._listeners.items():
            self.page.remove_listener(event, listener)
        assert errors == []
        assert hosts == {urlsplit(self.server.url).netloc}

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def figure(self, title):
        return self.page.locator(f'[data-figure="{title}"] .number')

    @property
    def status(self):
        return self.page.locator("#status")

    @property
    def view(self):
        """The query of the page's own address."""
        return dict(parse_qsl(self.page.evaluate("location.hash").partition("?")[2]))

    def trace(self, kind, name, such_that="true"):
        """Wait until a chart draws a trace `t` of this name for which some JavaScript holds, and return it."""
        found = f"(names) => ({_TRACES})(names).find((t) => {such_that})"
        return self.page.wait_for_function(found, arg=[kind, name], polling=50).json_value()

    def traces(self, kind, name):
        return self.page.evaluate(_TRACES, [kind, name])

    def drag(self, kind, start, end, height=0.3):
        """Along a chart, between two shares of its width."""
        box, mouse = self.page.locator(f".plot.{kind}").bounding_box(), self.page.mouse
        y = box["y"] + height * box["height"]
        mouse.move(box["x"] + start * box["width"], y)
        mouse.down()
        mouse.move(box["x"] + end * box["width"], y, steps=3)
        mouse.up()

    def download(self, button):
        with self.page.expect_download() as download:
            self.button(button).click()
        return download.value

    def drop(self, name, text):
        make = "([name, text]) => { const d = new DataTransfer(); d.items.add(new File([text], name)); return d; }"
        self.page.dispatch_event("main", "drop", {"dataTransfer": self.page.evaluate_handle(make, [name, text])})
