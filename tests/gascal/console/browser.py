"""Chromium, with a note of every error and every request."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE_MS = 60_000


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


class Visit:
    def __init__(self, browser, size=(1920, 1080)):
        self.context = browser.new_context(viewport=dict(zip(("width", "height"), size, strict=True)))
        self.context.set_default_timeout(PATIENCE_MS)
        self.errors, self.requests = [], []
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.context.on("console", lambda m: m.type in ("error", "warning") and self.errors.append(m.text))
        self.context.on("weberror", lambda error: self.errors.append(str(error.error)))
        self.page = self.context.new_page()

    def refused(self, status):
        """Chromium notes each refusal as an error. This takes the ones that a test has asked for."""
        for _ in range(PATIENCE_MS // 50):  # the note may come well after the response
            self.page.wait_for_timeout(50)
            others = [each for each in self.errors if f"status of {status}" not in each]
            if len(others) < len(self.errors):
                break
        assert len(others) < len(self.errors)
        self.errors[:] = others
