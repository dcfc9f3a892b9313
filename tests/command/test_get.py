"""microcast get and microcast share."""

import os
import random
import re
import signal
import unittest

from support import GroupTest, wait_for
from terminal import Terminal

FILM = random.Random(1).randbytes(3_000_000)
HELD_FROM = 2_000_000


class Get(GroupTest):
    def start_and_stall(self, url):
        """Returns a download that has written a good part, and cannot finish."""
        self.origin.hold_from(HELD_FROM)
        device, part = self.start("get", url), self.dir / "film.mp4.part"
        wait_for(lambda: part.exists() and part.stat().st_size > 200_000, "a part of the file")
        return device

    def test_names_the_file_after_the_url(self):
        done = self.last_json("get", self.origin.publish("a é.mp4", FILM) + "?signature=1")
        self.assertEqual((done["event"], done["path"], done["size"], done["resumed-at"]),
                         ("done", "a é.mp4", len(FILM), 0))
        self.assertEqual(self.files(), ["a é.mp4"])
        self.assertEqual((self.dir / "a é.mp4").read_bytes(), FILM)

    def test_a_name_stays_in_the_folder(self):
        (self.dir / "in").mkdir()
        for name, saved in ("../up", "_._up"), (".profile", "_profile"), ("é" * 200, "é" * 115):
            self.microcast("get", "-o", "in", self.origin.publish(name, b"x"))
            self.assertEqual((self.dir / "in" / saved).read_bytes(), b"x")
        self.assertEqual(self.files(), ["in"])

    def test_standard_output_and_an_empty_file(self):
        url = self.origin.publish("film.mp4", FILM)
        self.assertEqual(self.microcast("get", "-o", "-", url, errors=None).stdout, FILM)
        self.microcast("get", self.origin.publish("empty", b""))
        self.assertEqual(self.files(), ["empty"])
        self.assertEqual((self.dir / "empty").read_bytes(), b"")

    def test_replaces_nothing_unasked(self):
        url = self.origin.publish("film.mp4", b"new")
        for name in "film.mp4", "film.mp4.part":
            (self.dir / name).write_bytes(b"old")
            self.assertIn("--force", self.microcast("get", url, status=5).stderr)
            self.assertEqual((self.dir / name).read_bytes(), b"old")
            self.microcast("get", "--force", url)
            self.assertEqual((self.dir / "film.mp4").read_bytes(), b"new")
            (self.dir / "film.mp4").unlink()

    def test_resumes_after_ctrl_c_and_after_a_kill(self):
        url = self.origin.publish("film.mp4", FILM)
        for number in signal.SIGINT, signal.SIGKILL:
            self.assertEqual(self.start_and_stall(url).stop(number), -number)
            self.assertEqual(self.files(), ["film.mp4.part", "film.mp4.part.state"])
            held = (self.dir / "film.mp4.part").stat().st_size
            self.origin.hold_from()

            done = self.last_json("get", url)
            self.assertEqual(done["resumed-at"], held)
            self.assertLess(done["uplink-bytes"], len(FILM) - held + 100_000)
            self.assertEqual((self.dir / "film.mp4").read_bytes(), FILM)
            (self.dir / "film.mp4").unlink()
            self.assertEqual(self.files(), [])

    def test_never_resumes_into_other_content(self):
        for other in FILM[::-1], FILM[:1000]:
            url = self.origin.publish("film.mp4", FILM)
            self.start_and_stall(url).stop()
            self.origin.publish("film.mp4", other)
            self.origin.hold_from()
            self.assertIn("Starting again", self.microcast("get", url).stderr)
            self.assertEqual((self.dir / "film.mp4").read_bytes(), other)
            (self.dir / "film.mp4").unlink()

    def test_one_download_to_a_file_at_a_time(self):
        url = self.origin.publish("film.mp4", FILM)
        first = self.start_and_stall(url)
        self.assertIn("another process", self.microcast("get", "--force", url, status=5).stderr)
        self.origin.hold_from()
        self.assertEqual(first.wait(), 0)
        self.assertEqual((self.dir / "film.mp4").read_bytes(), FILM)

    def test_exit_status_tells_the_cause(self):
        for args, status, cause in [
                ([self.origin.publish("gone", 404)], 3, "404"),
                ([self.origin.publish("secret", 403)], 4, "403"),
                (["--stall-timeout=0.2", "unshared"], 3, "unshared"),
                (["-o", "absent/a", self.origin.publish("a", b"a")], 5, "absent/a"),
                (["-o", "/dev/full", self.origin.publish("a", b"a")], 5, "No space")]:
            with self.subTest(args):
                self.assertIn(cause, self.microcast("get", *args, status=status).stderr)
        self.assertEqual(self.files(), [])

    def test_the_bar_shows_both_rates_and_fits(self):
        self.origin.hold_from(HELD_FROM)
        terminal = Terminal(self, "get", self.origin.publish("film.mp4", FILM))
        line = terminal.expect(re.compile(
            rb"( +\d+% \[#+\.+\] [^\r]* MB +own +[\d.]+ .bit/s +group of 1 +[\d.]+ .bit/s.*?)\r"))
        self.assertLess(len(line[1]), 80)
        terminal.type(b"\x03")
        terminal.expect(re.compile(rb"The same command resumes film.mp4"))
        self.assertEqual(terminal.process.wait(), -signal.SIGINT)

    def test_says_what_it_waits_for(self):
        url = self.origin.publish("film.mp4", FILM)
        self.origin.hold_from(HELD_FROM)
        device = self.start("get", "--stats-interval=0.1", url)
        terminal = Terminal(self, "get", "-o", "other", url)
        device.expect("progress", lambda event: "uplink" in (event["waiting-for"] or ""))
        terminal.expect(re.compile(rb"\d+% \[#+\.+\] [^\r]* MB +waiting for [a-z' ]+ uplink"))
        self.origin.hold_from()
        device.expect("done")

    def test_a_device_that_does_not_contribute_is_served(self):
        url = self.origin.publish("film.mp4", FILM)
        self.origin.hold_from(HELD_FROM)
        guest = self.start("get", "--contribute=false", "-o", "guest", url)
        host = self.start("get", "--linger=60", "--contribute", url)
        guest.expect("progress", lambda event: event["devices"] == 2 and event["position"] > 0)
        self.origin.hold_from()
        done = guest.expect("done")
        self.assertEqual((done["uplink-bytes"], done["group-bytes"]), (0, len(FILM)))
        self.assertEqual((self.dir / "guest").read_bytes(), FILM)
        self.assertEqual((guest.wait(), host.wait()), (0, 0))


class Share(GroupTest):
    def setUp(self):
        super().setUp()
        self.film = self.dir / "my trip.mkv"
        self.film.write_bytes(FILM)

    def test_a_file_larger_than_the_cache_to_one_device_after_another(self):
        sharer = self.start("share", "--cache-size=1MiB", self.film)
        self.assertEqual(sharer.expect("sharing")["location"], "microcast://my%20trip.mkv")
        for location in "my trip.mkv", "microcast://my%20trip.mkv":
            result = self.microcast("get", "--output=-", location, errors=None)
            self.assertEqual(result.stdout, FILM)
        self.assertEqual(sharer.stop(), 0)

    def test_a_file_that_changes_is_an_error(self):
        sharer = self.start("share", "--min-devices=1", self.film)
        sharer.expect("sharing")
        self.film.write_bytes(FILM[:-1])
        self.start("get", "-o", "copy", "my trip.mkv")
        self.assertIn("changed", sharer.expect("error")["message"])
        self.assertEqual(sharer.wait(), 6)

    def test_only_regular_files(self):
        os.mkfifo(self.dir / "pipe")
        for name, cause in ("absent", "No such file"), (".", "regular"), ("pipe", "regular"):
            self.assertIn(cause, self.microcast("share", name, status=5).stderr)


if __name__ == "__main__":
    unittest.main()
