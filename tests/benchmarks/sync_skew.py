#!/usr/bin/python3
"""Measure how far apart the screens of `microcast play --sync` show each frame.

Four devices of the testbed play a video while they download it, each with a monotonic clock
that is hours from the others'. One joins late, the group pauses and seeks, and the clock's
owner is killed. Each screen sends a frame down a socket when it is due, and the kernel notes
the time. The screens run at real-time priority, as each would have a processor of its own.
"""

import argparse
import json
import os
import select
import shlex
import socket
import struct
import sys
import time
from collections import defaultdict
from pathlib import Path

sys.path[:0] = [str(Path(__file__).resolve().parents[1] / name) for name in ("testbed", "command")]

from numbered import BITS, make_video, read_numbers, sink_option  # noqa: E402
from support import MICROCAST  # noqa: E402
from testbed import Air, Testbed, missing  # noqa: E402

CELL_KBIT = [1200, 1000, 800, 0]
VIDEO_KBIT, VIDEO_SECONDS = 1000, 180
TARGET_MS = 20
FRAMES_PER_PHASE = 150
PHASE_TIMEOUT = 60
SO_TIMESTAMPNS, TIMESPEC = 35, struct.Struct("@ll")
# Runs the rest of its arguments with descriptor 9 connected to the first.
CONNECT = ("import os, socket, sys; s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); "
           "s.connect(sys.argv[1]); os.dup2(s.fileno(), 9); os.execvp(sys.argv[2], sys.argv[2:])")


class Screens:
    def __init__(self, bed, url):
        self.bed, self.url = bed, url
        self.processes, self.sockets, self.controls = {}, {}, {}
        self.showing = set()

    def start(self, host):
        frames, controls = self.bed.dir / f"frames-{host}", self.bed.dir / f"controls-{host}"
        receiver = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        receiver.bind(str(frames))
        self.sockets[receiver] = host
        os.mkfifo(controls)
        self.controls[host] = os.open(controls, os.O_RDWR)
        self.processes[host] = self.bed.spawn(host, "exec " + shlex.join([
            sys.executable, "-c", CONNECT, str(frames), "chrt", "--rr", "1",
            "unshare", "--time", f"--monotonic={10_000 * host}", "--fork", MICROCAST, "play",
            "--sync", "--json", "--interface=wlan0", sink_option("fdsink fd=9 sync=true"), self.url,
        ]) + f" <{controls}")

    def tell(self, host, line):
        os.write(self.controls[host], line.encode() + b"\n")

    def kill(self, host):
        self.bed.kill(self.processes.pop(host))

    def owner(self):
        """The screen whose latest event says that it serves the clock."""
        return next((host for host in self.processes if [
            json.loads(line)["owns-clock"] for line in self.bed.log(host).read_text().splitlines()
            if line.startswith("{")][-1]), None)

    def read(self, timeout):
        """Returns (host, frame, time) for what comes next."""
        frames = []
        for receiver in select.select(self.sockets, [], [], timeout)[0]:
            data, ancillary, *_ = receiver.recvmsg(BITS, socket.CMSG_SPACE(TIMESPEC.size))
            seconds, nanoseconds = TIMESPEC.unpack(ancillary[0][2])
            frames += [(self.sockets[receiver], number, seconds + nanoseconds / 1e9)
                       for number in read_numbers(data)]
        return frames

    def wait_until_still(self):
        deadline = time.monotonic() + PHASE_TIMEOUT
        while self.read(1):
            if time.monotonic() > deadline:
                raise SystemExit(f"the screens did not pause\n{self.bed.logs()}")

    def measure(self, until=lambda: True):
        """The spread, in ms, of each frame that every screen shows from now on."""
        times, skews, left = defaultdict(dict), [], FRAMES_PER_PHASE
        deadline = time.monotonic() + PHASE_TIMEOUT
        while left > 0:
            if time.monotonic() > deadline:
                raise SystemExit(f"the screens did not play together\n{self.bed.logs()}")
            for host, number, now in self.read(1):
                # A screen that joins in the middle of a frame shows what is left of it.
                if host not in self.showing:
                    self.showing.add(host)
                    continue
                times[number][host] = now
                if times[number].keys() >= self.processes.keys():
                    shown = times.pop(number).values()
                    skews.append(1000 * (max(shown) - min(shown)))
                    left -= until()
        return skews


def summarise(skews):
    ordered = sorted(skews)
    return {"frames": len(ordered), "median_ms": round(ordered[len(ordered) // 2], 1),
            "p99_ms": round(ordered[len(ordered) * 99 // 100], 1), "max_ms": round(ordered[-1], 1)}


def run(bed, container):
    path = bed.dir / f"film.{container}"
    screens = Screens(bed, bed.publish(path.name, make_video(
        path, VIDEO_SECONDS, "-b:v", f"{VIDEO_KBIT}k", "-x264-params",
        f"nal-hrd=cbr:vbv-bufsize={VIDEO_KBIT}")))
    bed.spawn("origin", "gst-inspect-1.0 playbin").wait()  # builds the plugin registry
    phases = {}
    for host in range(3):
        screens.start(host)
    phases["start"] = screens.measure()
    screens.start(3)
    phases["late joiner"] = screens.measure()
    screens.tell(3, "pause")
    screens.wait_until_still()
    screens.tell(1, "play")
    phases["after a pause"] = screens.measure()
    screens.tell(2, "seek 100.3")
    phases["across a seek"] = screens.measure()
    screens.kill(screens.owner())
    phases["clock's owner killed"] = screens.measure(lambda: screens.owner() is not None)
    return phases


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--air", type=float, default=20_000, help="Wi-Fi kbit/s")
    parser.add_argument("--loss", type=float, default=0.0)
    parser.add_argument("--container", choices=["mp4", "mkv", "ts"], default="mp4")
    parser.add_argument("--logs", action="store_true", help="print each device's output")
    args = parser.parse_args()
    if reason := missing():
        print(reason)
        return 77

    with Testbed(CELL_KBIT, Air(args.air, loss=args.loss)) as bed:
        phases = run(bed, args.container)
        if args.logs:
            print(bed.logs(), file=sys.stderr)
    phases["all"] = sum(phases.values(), [])
    for name, skews in phases.items():
        print(json.dumps({"phase": name, **summarise(skews)}))
    return 0 if max(phases["all"]) <= TARGET_MS else 1


if __name__ == "__main__":
    sys.exit(main())
