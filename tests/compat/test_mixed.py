"""The release and this tree together, on loopback. tools/test-compat builds both and runs this.

Each case has a first and a second build, and runs both ways round, with a passphrase and without.
"""

import os
import random
import signal
import subprocess
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "command"))
from numbered import FPS, make_ladder, make_video, read_numbers, sink_option  # noqa: E402
from server import Server  # noqa: E402
from support import BUILD_DIR, PATIENCE, Device, GroupTest, wait_for  # noqa: E402

OLD, NEW = Path(os.environ["MC_RELEASE_BUILD_DIR"]), BUILD_DIR
FILM = random.Random(5).randbytes(6_000_000)
SEGMENT = 64 * 1392
PASSPHRASE = "correct horse, naïve staple"

# As the release's manual has it, with every form of line and value.
CONFIG = """\ufeff# ~/.config/microcast/microcast.conf\r
[microcast]
version=1
group = {group}
; The passphrase is in a file.
key-file={dir}/key
device-name=" Back # seat"  # spaces and a hash
interface=lo
link-mode=unicast
contribute=no
uplink-budget=500MB
cache-dir={dir}/films
cache-size=4GiB
stall-timeout=60.5
cookies=a=1;b=2
extra-headers=headers, Referer="https://example.org/"
"""


class Pair(GroupTest):
    first = second = passphrase = None

    def setUp(self):
        super().setUp()
        # Nobody gives up on a busy machine before the test does.
        self.env["MICROCAST_STALL_TIMEOUT"] = str(PATIENCE)
        if self.passphrase:
            self.env["MICROCAST_KEY"] = self.passphrase
        self.url = self.origin.publish("film", FILM)

    def run_as(self, build, *args):
        device = Device([build / "tools" / "command" / "microcast", *args, "--json"],
                        cwd=self.dir, env=self.env)
        self.addCleanup(device.close)
        return device

    def start(self, *args):
        return self.run_as(self.second, *args)

    def assert_file(self, name, content=FILM):
        self.assertTrue((self.dir / name).read_bytes() == content, f"{name} has other bytes")

    def assert_paid_once(self, size, extra=0):
        self.assertGreaterEqual(self.origin.sent_bytes, size)
        self.assertLessEqual(self.origin.sent_bytes, size + extra)


class Groups:
    def get_together(self, *members):
        """Each member is a build and its options. The origin waits until all have met."""
        self.origin.hold_from(1)
        devices = [self.run_as(build, "get", "-o", str(number), f"--linger={PATIENCE}",
                               "--policy=savings", "--stats-interval=0.1", *options, self.url)
                   for number, (build, *options) in enumerate(members)]
        for device in devices:
            device.expect("progress", lambda event: event["devices"] == len(devices))
        self.origin.hold_from()
        results = [device.expect("done") for device in devices]
        for number, device in enumerate(devices):
            self.assertEqual(device.wait(), 0)
            self.assert_file(str(number))
        return results

    def test_one_fetches_for_the_other(self):
        _, guest = self.get_together([self.first], [self.second, "--contribute=false"])
        self.assertEqual((guest["uplink-bytes"], guest["group-bytes"]), (0, len(FILM)))
        self.assert_paid_once(len(FILM))

    def test_all_fetch_a_part(self):
        self.origin.bytes_per_second = 300_000
        results = self.get_together([self.first], [self.second], [self.second])
        for result in results:
            self.assertGreater(result["uplink-bytes"], 2 * SEGMENT, results)
            self.assertGreater(result["group-bytes"], len(FILM) / 4, results)
        self.assert_paid_once(len(FILM), extra=len(FILM) / 10)

    def test_a_file_by_name(self):
        (self.dir / "film").write_bytes(FILM)
        self.run_as(self.first, "share", "--stream-name=Été 2/3", "film").expect("sharing")
        self.start("get", "-o", "copy", "Été 2/3").expect("done")
        self.assert_file("copy")

    def test_live(self):
        env = {**self.env, "GST_PLUGIN_PATH_1_0": str(self.first / "gst" / "elements"),
               "GST_REGISTRY_1_0": str(self.first / "registry.bin")}
        camera = self.enterContext(subprocess.Popen(
            ["gst-launch-1.0", "-q", "fdsrc", "!", "microcastdistrib", "stream-name=camera",
             "is-live=true", "min-devices=1"], env=env, stdin=subprocess.PIPE))
        self.addCleanup(camera.kill)
        viewer = self.start("get", "-o", "copy", "camera")
        # A viewer joins at the newest data and skips what it is late for, so this stays in step.
        copy, sent = self.dir / "copy.part", 0
        for size in 1000, *[30_000] * 10:
            camera.stdin.write(FILM[sent:sent + size])
            camera.stdin.flush()
            sent += size
            wait_for(lambda: copy.exists() and copy.stat().st_size == sent, f"{sent} bytes")
        camera.stdin.close()
        viewer.expect("done")
        self.assert_file("copy", FILM[:sent])
        self.assertEqual(camera.wait(PATIENCE), 0)

    def test_hls(self):
        seconds = 120
        make_video(self.dir / "v.m3u8", seconds, "-hls_time", "10", "-hls_playlist_type", "vod")
        files = {path.name: path.read_bytes() for path in self.dir.iterdir()}
        url = {name: self.origin.publish(name, data) for name, data in files.items()}["v.m3u8"]
        host = self.run_as(self.first, "play", "--video-sink=fakesink sync=true", url)
        host.expect("playing")
        host.tell("pause")
        host.expect("paused")
        guest = self.start("play", "--contribute=false", sink_option("filesink location=frames"),
                           url)
        self.assertEqual(guest.wait(), 0, guest.log())
        self.assertEqual(read_numbers((self.dir / "frames").read_bytes()),
                         list(range(seconds * FPS)))
        self.assert_paid_once(sum(map(len, files.values())), extra=len(files["v.m3u8"]))

    def test_hls_in_several_renditions(self):
        """The release keeps to one. Its guest, and its host, must go along with that."""
        seconds = 90
        urls = {name: self.origin.publish(name, data)
                for name, data in make_ladder(self.dir / "ladder", seconds).items()}
        host = self.run_as(self.first, "play", "--video-sink=fakesink sync=true",
                           urls["master.m3u8"])
        host.expect("playing")
        for options in ["--contribute=false"], []:
            guest = self.start("play", *options, sink_option("filesink location=frames"),
                               urls["master.m3u8"])
            self.assertEqual(guest.wait(), 0, guest.log())
            self.assertEqual(read_numbers((self.dir / "frames").read_bytes()),
                             list(range(seconds * FPS)))

    def test_screens_in_step(self):
        url = self.origin.publish("film.mp4", make_video(self.dir / "film.mp4", 300))
        screens = []
        for build in self.first, self.second:
            screens.append(self.run_as(build, "play", "--sync", "--video-sink=fakesink sync=true",
                                       url))
            screens[-1].expect("playing", lambda event: event["screens"] == len(screens))
        for screen, position in zip(screens, (200, 100)):
            screen.tell(f"pause\nseek {position}")
            for each in screens:
                each.expect("paused", lambda event: abs(event["position"] - position) < 0.001)


class Files:
    """What the first build leaves on disk, the second takes up."""

    def test_the_cache(self):
        for build in self.first, self.second:
            device = self.run_as(build, "get", "--force", "--cache-dir=cache", self.url)
            done = device.expect("done")
            self.assertEqual(device.wait(), 0)
            self.assert_file("film")
            self.origin.hold_from(0)
        self.assertEqual((done["uplink-bytes"], done["group-bytes"]), (0, 0))
        self.assert_paid_once(len(FILM))

    def test_a_half_done_get(self):
        part = self.dir / "film.part"
        for number in signal.SIGINT, signal.SIGKILL:
            self.origin.hold_from(len(FILM) // 2)
            device = self.run_as(self.first, "get", self.url)
            wait_for(lambda: part.exists() and part.stat().st_size > len(FILM) // 3, "a part")
            self.assertEqual(device.stop(number), -number)
            held = part.stat().st_size
            self.origin.hold_from()

            device = self.start("get", self.url)
            done = device.expect("done")
            self.assertEqual((done["resumed-at"], device.wait()), (held, 0))
            self.assertLessEqual(done["uplink-bytes"], len(FILM) - held + SEGMENT)
            self.assert_file("film")
            self.assertEqual(self.files(), ["film"])
            (self.dir / "film").unlink()

    def test_the_config_file(self):
        (self.dir / "shared").write_bytes(FILM)
        (self.dir / "key").write_text(f"{PASSPHRASE}\n")
        config = self.dir / "microcast" / "microcast.conf"
        config.parent.mkdir()
        config.write_text(CONFIG.format(group=self.group, dir=self.dir))
        sharer = self.run_as(self.first, "share", f"--key={PASSPHRASE}", "shared")
        sharer.expect("sharing")

        # The second has the group and its passphrase from the file alone.
        del self.env["MICROCAST_GROUP"]
        self.env["XDG_CONFIG_HOME"] = str(self.dir)
        self.start("get", "-o", "copy", "shared").expect("done")
        self.assert_file("copy")
        self.assertTrue((self.dir / "films" / "microcast-v1").is_dir())
        state = Server(self).state()
        self.assertEqual((state["group"], state["private"], state["devices"][0]["name"]),
                         (self.group, True, " Back # seat"))
        self.assertEqual((state["settings"]["link-mode"], state["settings"]["contribute"]),
                         ("unicast", False))


class OldThenNew(Groups, Files, Pair):
    first, second = OLD, NEW


class NewThenOld(Groups, Files, Pair):
    first, second = NEW, OLD


class OldThenNewWithPassphrase(Groups, Pair):
    first, second, passphrase = OLD, NEW, PASSPHRASE


class NewThenOldWithPassphrase(Groups, Pair):
    first, second, passphrase = NEW, OLD, PASSPHRASE
