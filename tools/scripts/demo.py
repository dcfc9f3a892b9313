"""Three devices on loopback play one video, each with a throttled link to its origin.

A fourth, with the same link, downloads it alone with souphttpsrc.
"""

import argparse
import os
import re
import secrets
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NoReturn

DEVICES = ("device-1", "device-2", "device-3")
ALONE = "alone"
CHUNK_SIZE = 8192
MAP_WIDTH = 60
BUILD_DIR = Path(os.environ.get("MC_BUILD_DIR", "build")).resolve()


class Link:
    """One device's share of the origin, however many connections it opens."""

    def __init__(self, kbit: float) -> None:
        self.sent: list[range] = []
        self._bytes_per_second = kbit * 1000 / 8
        self._free_at = 0.0
        self._lock = threading.Lock()

    def wait_for(self, size: int) -> None:
        with self._lock:
            now = time.monotonic()
            # A sleep that ran over is made up for; a link that idled has saved nothing.
            self._free_at = max(self._free_at, now - 0.02) + size / self._bytes_per_second
            delay = self._free_at - now
        time.sleep(max(delay, 0))

    def total(self) -> int:
        return sum(map(len, self.sent))


class Origin(ThreadingHTTPServer):
    """Tells devices apart by their User-Agent."""

    request_queue_size = 64  # all connect at once, and one that is turned away loses a second

    def __init__(self, video: bytes, kbit: float) -> None:
        super().__init__(("127.0.0.1", 0), Request)
        self.video = video
        self.links = {name: Link(kbit) for name in (*DEVICES, ALONE)}


class Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Origin

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            pass  # a device drops a request when the group has brought its bytes

    def do_GET(self) -> None:
        size = len(self.server.video)
        link = self.server.links.get(self.headers.get("User-Agent", "").partition(" ")[0])
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        start = int(asked[1]) if asked else 0
        end = min(int(asked[2]) + 1, size) if asked and asked[2] else size
        if not link or start >= end:
            self.send_error(416 if link else 403)
            return

        self.send_response(206 if asked else 200)
        if asked:
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{size}")
        self.send_header("Content-Length", str(end - start))
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("ETag", '"demo"')
        self.end_headers()
        for offset in range(start, end, CHUNK_SIZE):
            chunk = range(offset, min(offset + CHUNK_SIZE, end))
            link.wait_for(len(chunk))
            self.wfile.write(self.server.video[chunk.start:chunk.stop])
            link.sent.append(chunk)

    def log_message(self, format: str, *args: object) -> None:
        pass


class Pipeline:
    """A gst-launch-1.0 that has none of the user's settings for MicroCast or proxies."""

    def __init__(self, name: str, line: str, folder: Path, key: str = "") -> None:
        env = {k: v for k, v in os.environ.items()
               if not k.lower().endswith("_proxy") and not k.startswith("MICROCAST_")}
        env.update(GST_PLUGIN_PATH_1_0=str(BUILD_DIR / "gst" / "elements"), MICROCAST_KEY=key,
                   XDG_CONFIG_HOME=str(folder), XDG_CONFIG_DIRS=str(folder), no_proxy="127.0.0.1")
        self.name = name
        self.file = folder / name
        self._log = folder / f"{name}.log"
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(["gst-launch-1.0", "-q", *line.split()], cwd=folder,
                                            env=env, stdout=log, stderr=log)

    def saved_bytes(self) -> int:
        return self.file.stat().st_size if self.file.exists() else 0

    def has_ended(self) -> bool:
        """Ends the demo if it has failed."""
        status = self.process.poll()
        if status:
            self.fail(f"was killed by signal {-status}" if status < 0 else "stopped with an error")
        return status is not None

    def fail(self, cause: str) -> NoReturn:
        said = self._log.read_text(errors="replace")
        sys.exit(f"The demo failed: {self.name} {cause}.\n{said}".rstrip())


def make_video(folder: Path, seconds: int) -> bytes:
    maker = Pipeline("encoder", f"videotestsrc num-buffers={25 * seconds} horizontal-speed=2"
                     " ! video/x-raw,width=480,height=270,framerate=25/1"
                     " ! vp8enc deadline=1 cpu-used=8 end-usage=cbr target-bitrate=2500000"
                     " ! webmmux ! filesink location=encoder", folder)
    if maker.process.wait():
        maker.fail("could not make the video")
    return maker.file.read_bytes()


def watch(players: list[Pipeline], video: bytes, timeout: float) -> dict[str, float]:
    """Wait until all have played it, and return the seconds that each took to have it."""
    start = time.monotonic()
    seconds: dict[str, float] = {}
    while players:
        time.sleep(0.02)
        elapsed = time.monotonic() - start
        for player in list(players):
            ended, saved = player.has_ended(), player.saved_bytes()
            if saved == len(video) and player.name not in seconds:
                seconds[player.name] = elapsed
                print(f"  {elapsed:5.1f} s  {player.name} has it all", flush=True)
            progress = f"{saved} of {len(video)} bytes saved after {elapsed:.0f} s"
            if ended:
                players.remove(player)
                if player.file.read_bytes() != video:
                    player.fail(f"got other bytes than the origin's, with {progress}")
            elif elapsed > timeout and player.name not in seconds:
                player.fail(f"is stuck, with {progress}")
        if players and elapsed > timeout:
            players[0].fail(f"has the video, but has not played it after {elapsed:.0f} s")
    return seconds


def play(origin: Origin, folder: Path, sink: str, timeout: float) -> dict[str, float]:
    url = f"http://127.0.0.1:{origin.server_port}/video.webm"
    key = secrets.token_hex()
    sources = {name: f"microcastsrc location={url} user-agent={name} device-name={name}"
               f" interface=lo group=demo-{os.getpid()}" for name in DEVICES}
    # souphttpsrc's allocation query would wait behind the file's sink, which is in preroll.
    sources[ALONE] = (f"souphttpsrc location={url} user-agent={ALONE}"
                      " ! identity drop-allocation=true")
    # The copy on disk must not wait for the playing.
    queue = "queue max-size-bytes=0 max-size-buffers=0 max-size-time=0"
    with ExitStack() as cleanup:
        players = []
        for name, source in sources.items():
            players.append(Pipeline(name, f"{source} ! tee name=t"
                                    f" ! {queue} ! filesink location={name} buffer-mode=unbuffered"
                                    f" t. ! {queue} ! decodebin ! {sink}", folder, key))
            cleanup.callback(players[-1].process.wait)
            cleanup.callback(players[-1].process.kill)
        seconds = watch(players, origin.video, timeout)
    return seconds


def draw_map(link: Link, size: int) -> str:
    middles = ((2 * cell + 1) * size // (2 * MAP_WIDTH) for cell in range(MAP_WIDTH))
    return "".join("#" if any(middle in chunk for chunk in link.sent) else "."
                   for middle in middles)


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/demo", description=__doc__)
    parser.add_argument("--kbit", type=int, default=2000, help="each link's rate (default: 2000)")
    parser.add_argument("--seconds", type=int, default=12, help="the video's length (default: 12)")
    parser.add_argument("--show", action="store_true", help="play in windows")
    args = parser.parse_args()
    if args.kbit < 100 or not 1 <= args.seconds <= 600:
        parser.error("--kbit takes 100 or more, and --seconds 1 to 600")

    with tempfile.TemporaryDirectory(prefix="microcast-demo-") as temp:
        folder = Path(temp)
        video = make_video(folder, args.seconds)
        print(f"A video of {len(video) / 1e6:.1f} MB; each link gives {args.kbit} kbit/s.",
              flush=True)
        with Origin(video, args.kbit) as origin:
            threading.Thread(target=origin.serve_forever, daemon=True).start()
            sink = "videoconvert ! autovideosink" if args.show else "fakesink"
            seconds = play(origin, folder, sink, 60 + args.seconds + len(video) / 60 / args.kbit)
            origin.shutdown()

    print("\nWho fetched what (# from the origin, . from the others):")
    for name, link in origin.links.items():
        print(f"  {name:9}{draw_map(link, len(video))} {link.total() / len(video):4.0%}")
    together = max(seconds[name] for name in DEVICES)
    print(f"\nAll decoded the same bytes. Together {together:.1f} s, alone {seconds[ALONE]:.1f} s:"
          f" {seconds[ALONE] / together:.1f} times as fast.")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
