"""The evaluation's section on journeys: a group against one device that has all its links."""

import math
from functools import partial
from pathlib import Path
from statistics import mean

import figures
import scenarios as s
from page import Page, table
from runner import Job, Result
from scenarios import Journey
from section import RUNS, Results, Section, middle, spread

import ladder
import timeline
from journey import travel

JOURNEYS = {
    "A": (figures.LINKS_OF_A, "hls-ts"),
    "B": (("3g-2010-09-21_1622@60", "3g-2010-09-20_1542@60", "3g-2010-09-28_1003@90", "0"),
          "hls-ts"),
    "C": (("3g-2010-09-22_0702@200", "3g-2011-01-29_1423@300"), "hls-ts"),
    "D": (("3g-2010-09-14_1038@0", "3g-2010-09-21_1001@250", "3g-2010-11-23_1606@120",
           "3g-2010-12-09_1310@400", "0", "0"), "hls-ts"),
    "E": (("3g-2010-09-29_0702@330", "3g-2011-01-31_1935@50", "3g-2011-02-14_1728@420"), "dash"),
    "F": (("4g-train_0003@200", "3g-2011-02-01_0740@100", "0"), "hls-fmp4"),
}
WAYS = {"group": RUNS, "bonded": RUNS, "alone": 1}
LEGEND = {"group": "MicroCast", "bonded": "One device with all the links"}

LEAST_RATIO, LEAST_MEAN_RATIO = 0.95, 1.15
MORE_STALL_S, MORE_START_S = 1, 1.5
SECONDS_PER_SWITCH = 15


def marked(text: str, met: bool) -> str:
    return text if met else f"**{text}: missed**"


def ratio(results: Results, name: str) -> float:
    group, bonded = (middle(results[f"journey {name} {way}"], "kbit") for way in LEGEND)
    return group / bonded if bonded else math.nan


def compare(results: Results, name: str) -> list[list[str]]:
    """A row for each way. Only the group has targets, which rest on bonded's medians."""
    runs = {way: results[f"journey {name} {way}"] for way in WAYS}
    bonded = partial(middle, runs["bonded"])
    most = {"stall_s": bonded("stall_s") + MORE_STALL_S,
            "start_s": bonded("start_s") + MORE_START_S,
            "switches": max(bonded("switches"), Journey.seconds / SECONDS_PER_SWITCH)}
    over = ratio(results, name)
    return [[f"{name}, {middle(runs[way], 'links_kbit'):.0f} kbit/s" if way == "group" else "",
             f"**{way}**" if way == "group" else way, spread(runs[way], "kbit", 0),
             marked(f"{over:.2f}", over >= LEAST_RATIO) if way == "group" else "",
             *(marked(spread(runs[way], figure, 0 if figure == "switches" else 1),
                      way != "group" or middle(runs[way], figure) <= limit)
               for figure, limit in most.items()),
             f"{middle(runs[way], 'paid_kbit'):.0f}"] for way in WAYS]


def median_run(runs: list[Result]) -> Result | None:
    finished = sorted((run for run in runs if run["ok"]), key=lambda run: run["kbit"])
    return finished[(len(finished) - 1) // 2] if finished else None


def plot(results: Results, page: Page) -> str:
    """The median run of each way, on the group's last device."""
    with page.plot("journeys", 2, math.ceil(len(JOURNEYS) / 2), inches=(5, 2.3)) as panels:
        for axes, (name, (links, _)) in zip(panels, JOURNEYS.items()):
            runs = [median_run(results[f"journey {name} {way}"]) for way in LEGEND]
            if all(runs):
                timeline.draw(axes, runs[0]["timeline"]["links"], {
                    label: run["timeline"]["shown"][-1]
                    for label, run in zip(LEGEND.values(), runs)})
            axes.set_title(f"{name}: {len(links)} devices, {len(links) - links.count('0')} links")
        for axes in panels[-2:]:
            axes.set_xlabel("Seconds")
    return page.image("journeys", "Link rates, rendition and stalls over each journey")


def show_rows(results: Results, rows: list[figures.Row]) -> str:
    def judged(row: figures.Row) -> str:
        runs = results[row.name]
        verdicts = row.verdicts(row.middle(runs))
        if not all(run["ok"] for run in runs):
            return marked(*verdicts[0])
        return ", ".join(
            marked(f"{figure} {spread(runs, figure, 1 if figure == 'seconds' else 3)},"
                   f" target {sign} {limit}", met)
            for (figure, sign, limit), (_, met) in zip(map(str.split, row.targets), verdicts))

    return table(["Row", "Scenario", "Measured", "Plain TCP"], (
        [f"`{row.name}`", row.about, judged(row),
         spread(plain, "share_of_offered", 3) if (plain := results.get(f"{row.name} tcp")) else ""]
        for row in rows))


def origin_of_traces(results: Results) -> str:
    recorded = any(run.get("recorded") for run in results["journey A bonded"])
    return "recorded" if recorded else "seeded"


def headline(results: Results) -> str:
    """For the README."""
    def overall(way: str, figure: str) -> float:
        return mean(middle(results[f"journey {name} {way}"], figure) for name in JOURNEYS)

    sizes = [len(links) for links, _ in JOURNEYS.values()]
    labels = {**LEGEND, "group": "**MicroCast**", "alone": "Each linked device alone"}
    return (
        f"Groups of {min(sizes)} to {max(sizes)} emulated devices watch an HLS or DASH film for"
        f" {Journey.seconds} s, while their cellular links\nfollow {origin_of_traces(results)}"
        f" traces of travel. These are the means of {len(JOURNEYS)}"
        " [journeys](docs/results.md#journeys).\n\n"
        + table(["", "kbit/s shown", "Seconds stalled", "Seconds to start"], (
            [label, f"{overall(way, 'kbit'):.0f}", f"{overall(way, 'stall_s'):.1f}",
             f"{overall(way, 'start_s'):.1f}"] for way, label in labels.items())))


def show(rows: list[figures.Row], results: Results, page: Page) -> str:
    overall = mean(ratio(results, name) for name in JOURNEYS)
    return (
        plot(results, page)
        + table(["Journey, links' mean sum", "Way", "`kbit`", "Over bonded", "`stall_s`",
                 "`start_s`", "`switches`", "`paid_kbit`"],
                [row for name in JOURNEYS for row in compare(results, name)])
        + "The mean over the journeys of the group's `kbit` over bonded's is "
        + marked(f"{overall:.2f}", overall >= LEAST_MEAN_RATIO) + ".\n\n"
        + show_rows(results, rows)
        + table(["Journey", "Format", f"Links, {origin_of_traces(results)}"],
                [*([name, f"`{packaging}`", f"`{' '.join(links)}`"]
                   for name, (links, packaging) in JOURNEYS.items()),
                 ["`changing-4g`", "", f"`{' '.join(figures.LINKS_OF_4G)}`"]]))


def prepare(folder: Path | None) -> None:
    """A missing trace fails at once, and no film is encoded beside a measurement."""
    for links in figures.LINKS_OF_4G, *(links for links, _ in JOURNEYS.values()):
        Journey(links, folder).rates()
    for _, packaging in JOURNEYS.values():
        ladder.make(packaging)


def section(folder: Path | None) -> Section:
    """`folder` has recorded traces."""
    rows = figures.travelling_rows(folder)
    jobs = {f"journey {name} {way}":
            [Job(partial(travel, Journey(links, folder, packaging=packaging), way),
                 Journey.seconds)] * runs
            for way, runs in WAYS.items() for name, (links, packaging) in JOURNEYS.items()}
    for row in rows:
        jobs[row.name] = [row.job] * RUNS
        if journey := row.job.measure.keywords.get("journey"):
            jobs[f"{row.name} tcp"] = [Job(partial(s.plain_tcp, journey), journey.seconds, 2)]
    return Section(jobs, partial(show, rows), partial(prepare, folder))
