"""The page, in a browser, on one device of a real group of three."""

import random
import unittest

import browser
from numbered import make_ladder, make_video
from server import Server
from support import GroupTest, wait_for

ENTER, TAB = "\ue007", "\ue004"
MARKUP = "<img src=x onerror=alert(1)>&amp;"


class Page(GroupTest):
    @classmethod
    def setUpClass(cls):
        if reason := browser.missing():
            raise unittest.SkipTest(reason)
        cls.page = browser.Browser()
        cls.addClassCleanup(cls.page.driver.quit)

    def setUp(self):
        super().setUp()
        self.env.update(MICROCAST_KEY="a passphrase", MICROCAST_LEND_LOCAL="true")
        self.server = Server(self, "--device-name=Dashboard")
        self.page.emulate(browser.DESKTOP)

    def tearDown(self):
        self.page.driver.get("about:blank")
        self.assertEqual([entry for entry in self.page.driver.get_log("browser")
                          if entry["source"] != "network"], [])

    def tab_to(self, name):
        """Moves the focus to the control that a screen reader calls `name`."""
        for _ in range(40):
            if self.page.driver.switch_to.active_element.accessible_name.startswith(name):
                return
            self.page.press(TAB)
        self.fail(f"the keyboard does not reach {name!r}")

    def video(self, field):
        return self.page.evaluate(f"return document.querySelector('video').{field}")

    def test_three_devices(self):
        page = self.page
        film = make_video(self.dir / "film.mp4", 60, "-b:v", "600k", "-x264-params",
                          "nal-hrd=cbr:vbv-bufsize=600", "-movflags", "+faststart")
        url = self.origin.publish("film.mp4", film)
        page.driver.get(self.server.url)
        page.wait_for_text(".empty", "Nothing is open yet")
        self.assertIn("No other device", page.text(".empty"))
        self.assertNotIn("token", page.driver.current_url)

        tablet = Server(self, f"--device-name={MARKUP}")
        phone = Server(self, "--device-name=Phone")
        clip = random.Random(3).randbytes(300_000)
        tablet.call("POST", "shares?name=%3Cb%3Eclip" + "W" * 200, clip)
        page.wait_for_text("#device-count", "3")
        page.wait_for_text("#devices", MARKUP)
        page.wait_for_text("#offers", "<b>clip")
        self.assertEqual(page.evaluate("return document.querySelectorAll("
                                       "'#devices img, #offers b').length"), 0)

        # By keyboard, it plays while the end is still held back.
        self.origin.hold_from(len(film) * 2 // 3)
        self.tab_to("Watch together")
        page.press(url, ENTER)
        page.button("Play film.mp4")
        self.tab_to("Play film.mp4")
        page.press(ENTER)
        wait_for(lambda: self.video("currentTime") > 0, "playback")
        page.press(ENTER)
        self.assertTrue(self.video("paused"))
        page.wait_for_text(".stream .tag", "Downloading")
        page.find(".map .own")
        page.find(".map .flight")
        looks = page.evaluate("""return [...document.querySelectorAll('.legend .cell')].map(e => {
            const style = getComputedStyle(e);
            return style.backgroundImage.split('(')[0] + style.borderStyle; })""")
        self.assertEqual(len(set(looks)), 4, "the states differ in more than colour")

        # The rest comes from the neighbours.
        self.tab_to("Contribute")
        page.press(" ")
        wait_for(lambda: not self.server.state()["settings"]["contribute"], "the switch")
        page.button("Stop film.mp4").click()
        page.wait_for_text(".stream .tag", "Stopped")
        page.button("Start film.mp4").click()
        self.origin.hold_from()
        page.wait_for_text(".stream .tag", "Complete")
        page.find(".map .group")
        self.assertRegex(page.text("#saved"), r"^[\d.]+\sMB$")
        self.assertRegex(page.find(".chart.group svg").accessible_name, r": [1-9]")

        page.find("#offers button").click()
        page.wait_for_text("#offers button", "Joined")
        media = self.server.wait_for_stream("complete")["media"]
        self.assertEqual(self.server.request("GET", media).body, clip)
        page.find(".stream .primary").click()
        page.wait_for_text("#video-error", "cannot play")

        (self.dir / "trip.mp4").write_bytes(film)
        page.evaluate("return document.querySelector('#share-file')").send_keys(
            str(self.dir / "trip.mp4"))
        page.wait_for_text(".stream .tag", "Sharing")
        joined = phone.call("POST", "streams", {"location": "trip.mp4"})
        self.assertEqual(phone.request("GET", joined["media"]).body, film)

        backgrounds = set()
        for size, scheme in (browser.PHONE, "dark"), (browser.DESKTOP, "light"):
            page.emulate(size, scheme)
            self.assertEqual(page.evaluate("return document.documentElement.scrollWidth"), size[0])
            backgrounds.add(page.find("body").value_of_css_property("background-color"))
        self.assertEqual(len(backgrounds), 2)

    def test_says_what_a_stream_waits_for(self):
        self.origin.hold_from(0)
        self.server.call("POST", "streams", {"location": self.origin.publish("a", bytes(99_000))})
        self.page.driver.get(self.server.url)
        self.page.wait_for_text(".stream [role=status]", "uplink.")
        self.origin.hold_from()
        self.page.wait_for_text(".stream .tag", "Complete")
        self.assertEqual(self.page.text(".stream [role=status]"), "")

    def open_ladder(self):
        """Returns the path of its first fragment."""
        url = self.origin.publish_ladder(make_ladder(self.dir / "ladder", 8))
        media = self.server.call("POST", "streams", {"location": url})["media"]
        self.page.driver.get(self.server.url)
        return self.server.list_parts(self.server.list_parts(media)[0])[0]

    def test_names_the_rendition(self):
        self.server.request("GET", self.open_ladder())
        self.page.wait_for_text(".quality", "Last change")
        self.assertRegex(self.page.text(".quality"),
                         r"^Rendition\n(\d+p, )?[124]00\skbit/s\nIn hand\n\d+\ss\nLast change\n\w")

    def test_shows_a_fixed_rendition_and_the_seconds_in_hand(self):
        self.server.call("PATCH", "settings", {"min-height": 48, "max-height": 48})
        self.server.request("GET", self.open_ladder())
        self.page.wait_for_text("[data-part=rendition]", "48p, 200\u00a0kbit/s")
        wait_for(lambda: int(self.page.text("[data-part=inHand]").split()[0]) > 0, "a second")
        self.assertEqual(self.origin.heights_asked_for(), {48})

    def test_token_settings_and_errors(self):
        page = self.page
        page.driver.get(self.server.url.partition("#")[0])
        page.find("#token").send_keys("wröng", ENTER)
        page.wait_for_text("#token-error", "not this device's token")
        self.assertEqual(page.text("#app"), "")
        page.find("#token").send_keys(self.server.token, ENTER)

        page.find("#location").send_keys("ftp://127.0.0.1/a", ENTER)
        page.wait_for_text("#open-error", "ftp")
        page.find("#location").clear()
        page.find("#location").send_keys(self.origin.publish("gone.mp4", 404), ENTER)
        page.wait_for_text(".stream .error", "404")
        page.button("Retry gone.mp4")
        page.button("Remove gone.mp4").click()
        page.wait_for_text(".empty", "Nothing is open yet")

        self.assertEqual(page.find("[name=interface]").get_property("value"), "lo")
        for name, keys, value in ("link-mode", "U", "unicast"), ("distributor", "R", "r2-push"):
            page.find(f"[name={name}]").send_keys(keys)
            wait_for(lambda: self.server.state()["settings"][name] == value, value)

        self.server.call("PATCH", "settings", {"max-bitrate": 1500})
        page.wait_for_text("#hourly-data", "675\u00a0MB an hour")
        self.assertEqual(page.evaluate("return arguments[0].selectedOptions[0].text",
                                       page.find("[name=max-bitrate]")), "1.5\u00a0Mbit/s")
        page.find("[name=max-height]").send_keys("4")
        wait_for(lambda: self.server.state()["settings"]["max-height"] == 480, "the cap")

        self.assertEqual(self.server.device.stop(), 0)
        page.wait_for_text("#offline", "No answer")


if __name__ == "__main__":
    unittest.main()
