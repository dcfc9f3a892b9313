"""Headless Chromium that can reach nothing but loopback."""

import os
import shutil

from support import wait_for

try:
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service
except ImportError:
    webdriver = None

DESKTOP, PHONE = (1280, 900), (360, 740)


def missing():
    """What keeps a browser from running here, if anything."""
    if not webdriver:
        return "the page's tests need python3-selenium"
    if not shutil.which("chromium") or not shutil.which("chromedriver"):
        return "the page's tests need chromium and chromedriver"
    return None


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = shutil.which("chromium")
        for flag in ("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync",
                     "disable-background-networking", "disable-component-update", "mute-audio",
                     "no-proxy-server", "hide-scrollbars",
                     "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
            options.add_argument(f"--{flag}")
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(service=Service(shutil.which("chromedriver")),
                                       options=options)
        self.evaluate = self.driver.execute_script

    def emulate(self, size, scheme="light"):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": False})
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {
            "features": [{"name": "prefers-color-scheme", "value": scheme}]})

    def find(self, selector):
        """Waits for a visible element."""
        return wait_for(lambda: self.evaluate(
            "return [...document.querySelectorAll(arguments[0])].find(e => e.checkVisibility())",
            selector), selector)

    def button(self, label):
        return self.find(f"button[aria-label='{label}']")

    def text(self, selector):
        """The visible text of all that matches."""
        return self.evaluate("return [...document.querySelectorAll(arguments[0])]"
                             ".filter(e => e.checkVisibility()).map(e => e.innerText).join('\\n')",
                             selector)

    def wait_for_text(self, selector, text):
        wait_for(lambda: text in self.text(selector), f"{text!r} in {selector}")

    def press(self, *keys):
        webdriver.ActionChains(self.driver, duration=0).send_keys(*keys).perform()

    def save_screenshot(self, path, size, scheme):
        """Of the whole page."""
        self.emulate(size, scheme)
        self.emulate((size[0], self.evaluate("return document.body.offsetHeight")), scheme)
        self.driver.save_screenshot(str(path))
