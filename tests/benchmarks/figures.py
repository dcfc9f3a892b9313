#!/usr/bin/python3
"""Measure the project's figures on the testbed, and hold them against their targets.

Needs root and a build. Exits with 1 when a target is missed.
"""

import argparse
import fnmatch
import json
import operator
import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median_low

import runner
import scenarios as s
from runner import ALONE, BUSY, WAITING, Job, Result
from scenarios import Air, Group, Journey, traces
from testbed import missing

COMPARE = {">=": operator.ge, "<=": operator.le, "<": operator.lt}


@dataclass(frozen=True)
class Row:
    name: str
    about: str
    job: Job
    targets: tuple[str, ...]  # each "FIGURE COMPARISON NUMBER"

    def with_properties(self, properties: str) -> Job:
        return replace(self.job, measure=partial(self.job.measure, properties=properties))

    def middle(self, runs: list[Result]) -> Result:
        """The median of each figure that has a target, or a run that failed."""
        if failed := [run for run in runs if not run["ok"]]:
            return failed[0]
        return {"ok": True, **{figure: median_low(run[figure] for run in runs)
                               for figure, _, _ in map(str.split, self.targets)}}

    def verdicts(self, result: Result) -> list[tuple[str, bool]]:
        """For each target, the figure in words and whether it is met."""
        if not result["ok"]:
            return [(f"no result (intact: {result.get('intact', 'none')})", False)]
        return [(f"{figure} {result[figure]} ({sign} {limit})",
                 COMPARE[sign](result[figure], float(limit)))
                for figure, sign, limit in map(str.split, self.targets)]


def row(name, about, scenario, *targets, weight=WAITING, seconds=None, **arguments) -> Row:
    seconds = seconds or arguments["group"].seconds_at_best()
    return Row(name, about, Job(partial(scenario, **arguments), seconds, weight), targets)


SLOW_MULTICAST = Air(ap=0, basic_kbit=1000)
SEVEN = (0,) * 7
MODERN = Group((20_000, 30_000, 40_000, 0), Air(300_000), 200_000_000)

ROWS = [
    row("defaults", "The paper's group: seven devices, four with 480 to 670 kbit/s", s.fetch,
        "share_of_links >= 0.96", "cell_copies <= 1.03", "air_copies <= 1.09", group=Group()),
    row("chain", "The same through `microcastnc ! microcastdistrib`", s.fetch,
        "share_of_links >= 0.92", "cell_copies <= 1.06", "air_copies <= 1.12",
        group=Group(), then="! microcastnc ! microcastdistrib"),
    row("loss", "The paper's group at 20% loss", s.fetch,
        "share_of_links >= 0.88", "air_copies <= 1.50", group=Group(air=Air(loss=0.2))),
    row("uneven", "750 kB over links of 25, 350 and 550 kbit/s", s.fetch,
        "seconds <= 9", group=Group((25, 350, 550), size=750_000)),
    row("slow-multicast", "The paper's group behind an access point, multicast at 1 Mbit/s",
        s.fetch, "share_of_links >= 0.88", "air_copies <= 1.25", group=Group(air=SLOW_MULTICAST)),
    row("no-overhearing", "The same without overhearing, at 40 Mbit/s", s.fetch,
        "share_of_links >= 0.80", weight=BUSY,
        group=Group(air=replace(SLOW_MULTICAST, kbit=40_000, overhear=False))),
    row("congested", "The paper's group with 4 Mbit/s of air", s.fetch,
        "share_of_links >= 0.88", group=Group(air=Air(4000))),
    row("air-bound", "20 MB, four links of 8 Mbit/s, 4 Mbit/s of air", s.fetch,
        "share_of_links >= 0.27", weight=BUSY, seconds=17,
        group=Group((8000,) * 4, Air(4000), 20_000_000)),
    row("edge", "The paper's group, while one device loses 80% of all frames", s.edge_of_range,
        "share_of_links >= 0.88", group=Group(), loss=0.8),
    row("share", "A local file of 9.93 MB to six devices", s.share,
        "seconds <= 5.6", "air_copies <= 1.10", weight=BUSY, group=Group(SEVEN)),
    row("share-loss", "The same at 20% loss", s.share,
        "seconds <= 8", "air_copies <= 1.60", weight=BUSY, group=Group(SEVEN, Air(loss=0.2))),
    *(row(name, about, s.beside_tcp, "tcp_share >= 0.333", weight=BUSY, seconds=12,
          group=Group((0,) * 5), sender=sender)
      for name, about, sender in [
          ("tcp", "TCP's share of the airtime while a file is shared", 3),
          ("tcp-same-device", "The same with TCP sent by the sharing device", 0)]),
    *(row(f"kill-{victim}", f"Three links of 3 Mbit/s and one without; device {victim} is killed"
          " at second 3", s.kill, "seconds <= 15", weight=2,
          group=Group((3000, 3000, 3000, 0)), victim=victim, second=3) for victim in range(3)),
    row("line", "A line of four, with 1 Mbit/s at both ends", s.fetch,
        "share_of_links >= 0.80", group=Group((1000, 0, 0, 1000), line=True)),
    row("first-frame-alone", "Time to the first frame over souphttpsrc's, alone", s.first_frame,
        "first_ratio <= 1.1", "seek_ratio <= 1.1", weight=2, seconds=40, formed=False),
    row("first-frame-group", "The same in a formed group of four", s.first_frame,
        "first_ratio < 1", "seek_ratio < 1", weight=2, seconds=40, formed=True),
    row("live", "Added delay of a live stream at 2 Mbit/s and 10% loss", s.live_delay,
        "p99_ms <= 300", weight=2, seconds=35),
    *(row(name, about, s.idle, "wakeups_per_second <= 2", seconds=36, devices=devices)
      for name, about, devices in [("idle-alone", "An idle session", 1),
                                   ("idle-group", "The same in a group of three", 3)]),
    row("many", "20 MB to 32 devices, eight with 1 Mbit/s; 40 Mbit/s of air, 5% loss", s.fetch,
        "share_of_links >= 0.85", "air_copies <= 1.45", weight=ALONE,
        group=Group((1000,) * 8 + (0,) * 24, Air(40_000, loss=0.05), 20_000_000)),
    *(row(f"modern-{rtt}ms", f"200 MB, links of 20, 30 and 40 Mbit/s and one without, {rtt} ms",
          s.fetch, "share_of_links >= 0.85", weight=ALONE, group=replace(MODERN, rtt_ms=rtt))
      for rtt in (30, 150)),
    row("memory", "Peak memory, and its growth from a file of 20 MB to one of 200 MB", s.memory,
        "peak_mib <= 64", "growth_mib <= 12", weight=2 * BUSY, seconds=25),
    row("cpu", "Share of a core for receiving 20 Mbit/s at 10% loss", s.receiver_cpu,
        "cpu_percent <= 3", weight=ALONE, seconds=32),
    row("loopback", "500 MB from one sender to one receiver on `lo`, sealed", s.loopback,
        "gbit >= 1", weight=ALONE, seconds=8),
]

LINKS_OF_A = "3g-2010-09-13_1046@200", "3g-2010-09-21_1622@100", "3g-2011-02-11_1618@150", "0"
LINKS_OF_4G = "4g-train_0002@100", "4g-train_0003@200", "4g-tram_0002@50", "0"


def travelling_rows(folder: Path | None) -> list[Row]:
    """The rows that the evaluation shows with the journeys. `folder` has recorded traces."""
    return [
        row("changing-3g", "A file that journey A's links can just carry in 60 s",
            s.changing_links, "share_of_offered >= 0.91", "cell_copies <= 1.06", seconds=70,
            journey=Journey(LINKS_OF_A, folder, 60)),
        row("changing-4g", "The same in 30 s on three 4G links, with 200 Mbit/s of air",
            s.changing_links, "share_of_offered >= 0.80", "cell_copies <= 1.06", seconds=35,
            weight=ALONE, journey=Journey(LINKS_OF_4G, folder, 30, air=Air(200_000, loss=0.03))),
        row("tunnel", "9 MB, two links of 3 Mbit/s and one without; both down from second 4 to 54",
            s.tunnel, "seconds <= 66", seconds=66, start=4, end=54,
            group=Group((3000, 3000, 0), size=9_000_000, timeout=120)),
        row("held", "A late start at, and a seek to, what a neighbour holds, over souphttpsrc's",
            s.held_by_neighbour, "first_ratio <= 0.5", "seek_ratio <= 0.5", weight=2, seconds=40),
    ]


def report(each: Row, result: Result, logs: bool) -> bool:
    verdicts = each.verdicts(result)
    met = all(good for _, good in verdicts)
    judged = {target.split()[0] for target in each.targets}
    rest = [f"{key} {value}" for key, value in result.items()
            if key not in judged and isinstance(value, float) and value]
    print(f"{each.name:18}{'ok' if met else 'MISSED':7}"
          + ", ".join(text if good else f"!{text}" for text, good in verdicts)
          + (f"  [{', '.join(rest)}]" if rest else ""), flush=True)
    if logs or not result["ok"]:
        print(result.get("logs", "")[None if logs else -2000:], end="", file=sys.stderr)
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=["*"], help="names or patterns (default: all)")
    parser.add_argument("--list", action="store_true", help="describe the rows")
    parser.add_argument("-j", "--jobs", type=int, default=1,
                        help="waiting testbeds side by side; CPU-bound rows still run alone")
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--set", default="", metavar="PROPERTIES",
                        help="further properties for the elements, as 'link-mode=unicast'")
    parser.add_argument("--logs", action="store_true", help="print each device's output")
    parser.add_argument("--json", action="store_true", help="print one JSON line for each run")
    traces.add_option(parser)
    args = parser.parse_args()

    known = ROWS + travelling_rows(args.traces)
    for pattern in args.rows:
        if not fnmatch.filter([each.name for each in known], pattern):
            parser.error(f"no row is called {pattern}; see --list")
    rows = [each for each in known if any(fnmatch.fnmatch(each.name, p) for p in args.rows)]
    if args.list:
        for each in rows:
            print(f"{each.name:18}{each.about}: {', '.join(each.targets)}")
        return 0
    if reason := missing():
        parser.error(reason)

    rows *= args.runs
    missed = 0
    for place, result in runner.run([each.with_properties(args.set) for each in rows], args.jobs):
        if args.json:
            print(json.dumps({"row": rows[place].name, **result}), flush=True)
            missed += not all(good for _, good in rows[place].verdicts(result))
        else:
            missed += not report(rows[place], result, args.logs)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
