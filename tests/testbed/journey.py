#!/usr/bin/python3
"""Watch a film in real time while each cellular link follows a trace.

A link is NAME@SECOND, a steady rate in kbit/s, or 0 for a device that has none.
  group   the devices cooperate
  alone   each device that has a link plays by itself, with GStreamer's own adaptation
  bonded  one device has all the links as one, with the same adaptation: the yardstick
"""

import argparse
import itertools
import json
import re
import shlex
import shutil
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import mean
from typing import Any

import ladder
import programs
import traces
from testbed import ORIGIN, TCP_PAYLOAD_SHARE, Air, Testbed, missing

WAYS = "group", "alone", "bonded"
PLAYERS = "playbin3", "playbin"
HICCUP_S = 0.25  # a longer gap between frames is a stall

Frame = tuple[float, int]  # when it was shown, and its height
Span = tuple[float, float, int]  # from, to and the kbit/s shown; 0 while no picture moves


@dataclass(frozen=True)
class Journey:
    links: Sequence[str]
    folder: Path | None = None  # of recorded traces
    seconds: int = 150
    packaging: str = "hls-ts"
    player: str = "playbin3"
    air: Air = field(default_factory=lambda: Air(40_000, loss=0.03))
    rtt_ms: float = 100

    def rates(self, way: str = "group") -> list[traces.Trace]:
        """Of each device that travels that way."""
        rates = [traces.load(link, self.seconds + 1, self.folder) for link in self.links]
        if way == "alone":
            return [trace for trace in rates if any(trace)]
        return [list(map(sum, zip(*rates)))] if way == "bonded" else rates


def judge(frames: Sequence[Frame], seconds: int) -> dict[str, float]:
    """Whatever part of the journey showed no moving picture, after the first frame, is a stall."""
    times = [at for at, _ in frames] + [seconds]
    return {"start_s": times[0],
            "stall_s": sum(b - a - 1 / ladder.FPS for a, b in itertools.pairwise(times)
                           if b - a > HICCUP_S),
            "kbit": sum(ladder.KBIT[height] for _, height in frames) / ladder.FPS / seconds,
            "switches": sum(a[1] != b[1] for a, b in itertools.pairwise(frames))}


def spans(frames: Sequence[Frame], seconds: int) -> list[Span]:
    """What was on the screen, from the journey's start to its end."""
    changes = [(0.0, 0)]
    for (at, height), (until, _) in itertools.pairwise([*frames, (seconds, 0)]):
        if ladder.KBIT[height] != changes[-1][1]:
            changes.append((at, ladder.KBIT[height]))
        if until - at > HICCUP_S:
            changes.append((round(at + 1 / ladder.FPS, 3), 0))
    return [(at, until, kbit)
            for (at, kbit), (until, _) in itertools.pairwise([*changes, (seconds, 0)])]


def count_doubled(access_log: str) -> int:
    """The fragments that the origin was asked for in more than one rendition."""
    renditions = defaultdict(set)
    for height, number in re.findall(r'"GET /film/v(\d+)-(\d+)\.', access_log):
        renditions[number].add(height)
    return sum(len(heights) > 1 for heights in renditions.values())


def _lines(path: Path) -> list[str]:
    """Only whole ones, since the viewer may be writing."""
    return path.read_text().split("\n")[:-1] if path.exists() else []


def _read_frames(path: Path, seconds: int) -> list[Frame]:
    return [(float(at), int(height)) for at, _, height in map(str.split, _lines(path))
            if float(at) <= seconds]


def travel(journey: Journey, way: str, settings: str = "",
           keep: Path | None = None) -> dict[str, Any]:
    """`settings` are further ones for the URI's fragment; `keep` gets what the devices wrote.

    The figures are means over the devices. `kbit` is averaged over the whole journey.
    """
    manifest, rates = ladder.make(journey.packaging), journey.rates(way)
    hosts = range(len(rates))
    uri = f"http://{ORIGIN}/film/{manifest.name}"
    if way == "group":
        uri = f"microcast+{uri}#" + "&".join(["interface=wlan0", *settings.split()])

    with Testbed([max(trace) for trace in rates], journey.air, journey.rtt_ms) as bed:
        (bed.dir / "www" / "film").symlink_to(manifest.parent)
        bed.spawn("origin", "gst-inspect-1.0 fakesink").wait()  # builds the plugin registry
        start = time.monotonic()
        traces.set_links(rates, 0, bed)
        viewers = [bed.spawn(host, f"exec {programs.VIEWER} {journey.player} {shlex.quote(uri)}"
                             f" {bed.dir}/{host}.frames {bed.dir}/{host}.stats") for host in hosts]
        for second in range(journey.seconds + 1):
            traces.set_links(rates, second, bed)
            time.sleep(max(0, start + second + 1 - time.monotonic()))

        paid_kbit = sum(bed.stats()["cell_bytes"]) * TCP_PAYLOAD_SHARE * 8 / 1000
        frames = [_read_frames(bed.dir / f"{host}.frames", journey.seconds) for host in hosts]
        seen = [judge(each, journey.seconds) for each in frames]
        for pattern in ("*.log", "*.frames", "*.stats") if keep else ():
            for path in bed.dir.glob(pattern):
                shutil.copy(path, keep)
        return {
            # A player that fails is a result. A viewer that could not start is not.
            "ok": all((bed.dir / f"{host}.frames").exists() for host in hosts),
            **{key: round(mean(one[key] for one in seen), 1) for key in seen[0]},
            "links_kbit": round(sum(map(mean, rates))),
            "paid_kbit": round(paid_kbit / journey.seconds),
            "doubled": count_doubled((bed.dir / "access.log").read_text()),
            "failed_players": sum(bool(viewer.poll()) for viewer in viewers),
            "recorded": journey.folder is not None,
            "timeline": {
                "links": [trace for trace in rates if any(trace)],
                "shown": [spans(each, journey.seconds) for each in frames],
                "in_hand": [[(stats["at"], stats["seconds-in-hand"])
                             for stats in map(json.loads, _lines(bed.dir / f"{host}.stats"))
                             if "seconds-in-hand" in stats] for host in hosts]},
            "logs": bed.logs()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("way", choices=WAYS)
    parser.add_argument("links", nargs="+", metavar="LINK")
    traces.add_option(parser)
    parser.add_argument("--seconds", type=int, default=Journey.seconds)
    parser.add_argument("--format", choices=ladder.MANIFESTS, default=Journey.packaging)
    parser.add_argument("--player", choices=PLAYERS, default=Journey.player)
    parser.add_argument("--set", default="", metavar="SETTINGS",
                        help="for the group's devices, as 'max-height=80 policy=savings'")
    parser.add_argument("--keep", type=Path, metavar="FOLDER",
                        help="for the plot, the timeline, and each device's frames, stats and log")
    args = parser.parse_args()
    if not 0 < args.seconds <= ladder.SECONDS:
        parser.error(f"--seconds must be from 1 to {ladder.SECONDS}")
    journey = Journey(args.links, args.traces, args.seconds, args.format, args.player)
    try:
        if not any(map(any, journey.rates())):
            parser.error("no device has a link")
    except (OSError, ValueError) as error:
        parser.error(str(error))
    if reason := missing():
        parser.error(reason)
    if args.keep:
        import timeline  # needs matplotlib
        args.keep.mkdir(parents=True, exist_ok=True)

    result = travel(journey, args.way, args.set, args.keep)
    logs, seen = result.pop("logs"), result.pop("timeline")
    print(json.dumps(result))
    if args.keep:
        (args.keep / "journey.json").write_text(json.dumps({**result, "timeline": seen}))
        timeline.save(seen, f"{args.way}: {' '.join(args.links)}", args.keep / "journey.png")
    if not args.keep or not result["ok"]:
        print(logs, end="", file=sys.stderr)
    return 0 if result["ok"] else 1


if __name__ == "__main__":
    sys.exit(main())
