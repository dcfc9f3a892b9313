"""microcast play, alone and in step. How closely is for tests/benchmarks/sync_skew.py."""

import re
import signal
import unittest
from pathlib import Path

from numbered import FPS, LADDER, make_ladder, make_video, read_numbers, sink_option
from support import GroupTest, wait_for
from terminal import Terminal

SECONDS = 120


class Player(GroupTest):
    def publish(self, seconds=SECONDS):
        return self.origin.publish("film.mp4", make_video(self.dir / "film.mp4", seconds))

    def sink(self, name, timed=True):
        return sink_option(f"filesink buffer-mode=unbuffered sync={timed} location={name}")

    def screen(self, name, *args):
        return self.start("play", self.sink(name), *args)

    def shown(self, name):
        return read_numbers((self.dir / name).read_bytes())


class Play(Player):
    def test_shows_every_frame(self):
        url = self.publish(4)
        self.start("share", "film.mp4").expect("sharing")
        for location in url, "film.mp4":
            end = self.last_json("play", self.sink("frames", timed=False), location)
            self.assertEqual(end, {"event": "end"})
            self.assertEqual(self.shown("frames"), list(range(4 * FPS)))

    def test_hls_fragments_use_the_options_too(self):
        make_video(self.dir / "film.m3u8", 4, "-hls_time", "1", "-hls_playlist_type", "vod")
        urls = {path.name: self.origin.publish(path.name, path.read_bytes())
                for path in self.dir.iterdir()}
        self.env["MICROCAST_CONTRIBUTE"] = "false"
        self.microcast("play", "--contribute", self.sink("frames", timed=False),
                       urls["film.m3u8"])
        self.assertEqual(self.shown("frames"), list(range(4 * FPS)))

    def test_names_the_rendition(self):
        url = self.origin.publish_ladder(make_ladder(self.dir / "ladder", 12))
        screen = self.screen("frames", url)
        terminal = Terminal(self, "play", "--video-sink=fakesink sync=true", url)
        rendition = screen.expect("rendition", lambda e: e["rendition"]["reason"])["rendition"]
        self.assertIn(rendition["rate"] / 1000, LADDER.values())
        terminal.expect(re.compile(rb"playing +(\d+p )?[124]00 kbit/s, \d+ s in hand: \w+"))

    def test_pauses_and_says_what_it_waits_for(self):
        film = make_video(self.dir / "film.mp4", 4, "-b:v", "8M", "-x264-params",
                          "nal-hrd=cbr:vbv-bufsize=800", "-movflags", "+faststart")
        url = self.origin.publish("film.mp4", film)
        self.origin.hold_from(len(film) * 3 // 4)
        screen = self.screen("frames", url)
        terminal = Terminal(self, "play", "--video-sink=fakesink sync=true", url)
        self.assertIn("uplink", screen.expect("waiting")["waiting-for"])
        terminal.expect(re.compile(rb"buffering +waiting for [a-z' ]+ uplink"))
        self.origin.hold_from()
        screen.expect("waiting", lambda event: event["waiting-for"] is None)
        screen.expect("end")
        self.assertEqual(self.shown("frames"), list(range(4 * FPS)))

    def test_the_quality_can_be_capped_or_fixed(self):
        url = self.origin.publish_ladder(make_ladder(self.dir / "ladder", 4))
        self.microcast("play", self.sink("frames", timed=False), "--max-bitrate=150", url)
        self.assertEqual(self.origin.heights_asked_for(), {32})
        self.assertEqual(self.shown("frames"), list(range(4 * FPS)))

        self.origin.asked_for.clear()
        screen = self.screen("frames", "--min-height=48", "--max-height=48", url)
        rendition = screen.expect("rendition")["rendition"]
        self.assertEqual([rendition[key] for key in ("rate", "width", "height")],
                         [200_000, 128, 48])
        screen.expect("end")
        self.assertEqual(self.origin.heights_asked_for(), {48})

    def test_lines_control_it(self):
        screen = self.screen("frames", self.publish())
        screen.expect("playing")
        self.assertNotIn("libgstmicrocast", Path(f"/proc/{screen.process.pid}/maps").read_text(),
                         "an installed plugin would bring a second session")
        screen.tell("pause\nrewind\nseek 70\nseek -10")
        screen.expect("paused", lambda event: abs(event["position"] - 60) < 0.001)
        before = len(self.shown("frames"))
        screen.tell("play")
        wait_for(lambda: len(self.shown("frames")) > before, "a frame")
        self.assertEqual(self.shown("frames")[before], 60 * FPS)
        self.assertEqual(screen.stop(), -signal.SIGINT)
        self.assertIn('"rewind" is none of', screen.log())

    def test_keys_control_it_and_the_terminal_is_given_back(self):
        terminal = Terminal(self, "play", "--video-sink=fakesink sync=true", self.publish())
        terminal.expect(re.compile(rb"/ 2:00  playing .*q quits"))
        self.assertFalse(terminal.echoes())
        terminal.type(b" 0\033[A\033[D")
        terminal.expect(re.compile(rb"0:50 / 2:00  paused"))
        terminal.type(b"q")
        self.assertEqual(terminal.process.wait(), 0)
        self.assertTrue(terminal.echoes())

    def test_exit_status_tells_the_cause(self):
        for content, status in (404, 3), (403, 4), (bytes(range(256)) * 99, 7):
            self.microcast("play", "--video-sink=fakesink", self.origin.publish("a", content),
                           status=status)


class Sync(Player):
    def test_pause_seek_late_joining_and_a_new_clock(self):
        url = self.publish()
        first = self.screen("first", "--sync", url)
        self.assertTrue(first.expect("playing")["owns-clock"])
        second = self.screen("second", "--sync", url)
        self.assertFalse(second.expect("playing", lambda e: e["screens"] == 2)["owns-clock"])

        second.tell("pause")
        self.assertEqual(first.expect("paused")["position"], second.expect("paused")["position"])
        first.tell("seek 30")
        for screen in first, second:
            screen.expect("paused", lambda event: event["position"] == 30)
        second.tell("play")
        wait_for(lambda: max(self.shown("first"), default=0) > 30 * FPS, "the new position")

        late = self.screen("late", "--sync", url)
        late.expect("playing", lambda event: event["screens"] == 3)
        self.assertGreater(wait_for(lambda: self.shown("late"), "a frame")[0], 30 * FPS)

        first.tell("quit")
        self.assertEqual(first.wait(), 0)
        second.expect("playing", lambda event: event["owns-clock"])
        late.tell(f"seek {SECONDS}")
        for screen in second, late:
            screen.expect("end")
            self.assertEqual(screen.wait(), 0)
        for name in "first", "second", "late":
            self.assertFalse(set(range(25 * FPS, 30 * FPS)) & set(self.shown(name)), name)

    def test_the_group_waits_for_data_and_skips_nothing(self):
        film = make_video(self.dir / "film.mp4", 10, "-b:v", "4M", "-x264-params",
                          "nal-hrd=cbr:vbv-bufsize=400", "-movflags", "+faststart")
        self.origin.hold_from(len(film) // 2)
        screen = self.screen("frames", "--sync", self.origin.publish("film.mp4", film))
        screen.expect("playing")
        stalled = screen.expect("buffering")["position"]
        self.origin.hold_from()
        self.assertLess(screen.expect("playing")["position"], stalled + 2)


if __name__ == "__main__":
    unittest.main()
