"""The sections of the evaluation on steady links: what each runs, and how it shows the results."""

import math
from dataclasses import replace
from functools import partial
from statistics import median

import figures
import models
import scenarios as s
from page import Page, table
from runner import ALONE, BUSY, Job
from scenarios import PAPER_CELLS, Air, Group, programs
from section import RUNS, Results, Section, middle, spread


def ours(group: Group, distributor: str = "nc-p2") -> Job:
    return Job(partial(s.fetch, group, properties_for(distributor)), group.seconds_at_best())


def properties_for(distributor: str) -> str:
    # The paper's baselines never fall back on a device's own link.
    return "" if distributor == "nc-p2" else f"distributor={distributor} policy=savings"


ROWS = {row.name: row for row in figures.ROWS}


def show_figures(results: Results, page: Page) -> str:
    return table(["Row", "Scenario", "Measured (target)"], (
        [f"`{name}`", row.about, ", ".join(
            text if met else f"**{text}: missed**"
            for text, met in row.verdicts(row.middle(results[name])))]
        for name, row in ROWS.items()))


ALONE_GROUP = Group(PAPER_CELLS[:4])
SOUP_ALONE = Job(partial(s.transfer, ALONE_GROUP, programs.SOUP), 175)


def group_of(row: str) -> Group:
    return ROWS[row].job.measure.keywords["group"]


def libtorrent(row: str, seconds: float) -> Job:
    return Job(partial(s.transfer, group_of(row), programs.LIBTORRENT), seconds)


def multicaster(row: str, command: programs.Command, seconds: float,
                lossless_for: float = 0) -> Job:
    group = replace(group_of(row), timeout=120)
    first = replace(group, air=Air()) if lossless_for else group
    return Job(partial(s.transfer, first, command, ignore=[0],
                       events=[(lossless_for, lambda bed, _: bed.set_air(group.air))]),
               seconds, BUSY)


PEERS = {
    "defaults": {"libtorrent": libtorrent("defaults", 65), "souphttpsrc": SOUP_ALONE},
    "loss": {"libtorrent": libtorrent("loss", 60)},
    "congested": {"libtorrent": libtorrent("congested", 120)},
    "slow-multicast": {"libtorrent": libtorrent("slow-multicast", 70)},
    "uneven": {"libtorrent": libtorrent("uneven", 14)},
    "share": {"UFTP": multicaster("share", programs.uftp(6, 17_000), 6),
              "udpcast": multicaster("share", programs.udpcast(6, "--max-bitrate 18m"), 7)},
    "share-loss": {"UFTP": multicaster("share-loss", programs.uftp(6, 17_000), 50),
                   "udpcast": multicaster("share-loss", programs.udpcast(
                       6, "--max-bitrate 18m --fec 8x32/128"), 13, lossless_for=0.3)},
}


def show_peers(results: Results, page: Page) -> str:
    rows = []
    for row, peers in PEERS.items():
        group = group_of(row)
        best = group.size * 8e-3 / models.optimum_kbit(group)
        rows.append([f"`{row}`", "the optimum", f"{best:.1f}", "", ""])
        for program, name in {"**MicroCast**": row, **{p: f"{row} {p}" for p in peers}}.items():
            rows.append(["", program, spread(results[name], "seconds", 1),
                         spread(results[name], "cell_copies") if any(group.cells) else "",
                         spread(results[name], "air_copies")])
    return table(["Row", "Program", "Seconds", "`cell_copies`", "`air_copies`"], rows)


SCHEMES = {"pseudo-broadcast": "Pseudo-broadcast", "pseudo-broadcast-no-nc": "Without coding",
           "unicast": "Unicast", "no-coop": "No cooperation"}
LINK_KBIT = 2000


def theory(name: str, axis: str, panels: dict[str, dict[float, tuple[int, int, float]]]) -> Section:
    """Each point of a panel is (devices, the air's rate in links, loss)."""
    def group(devices: int, air: int, loss: float) -> Group:
        # The same payload rates as the plan's, so that only the protocol makes a difference.
        return Group((LINK_KBIT / s.TCP_PAYLOAD_SHARE,) * devices,
                     Air(air * LINK_KBIT / models.UDP_PAYLOAD_SHARE, loss=loss), 20_000_000)

    def show(results: Results, page: Page) -> str:
        rows = []
        with page.plot(name, len(panels)) as axes:
            for each, (title, points) in zip(axes, panels.items()):
                lines = {label: [middle(results[f"model {point}"], key) / LINK_KBIT
                                 for point in points.values()]
                         for key, label in {**SCHEMES, "simulated": "MicroCast, simulated"}.items()}
                for label, line in lines.items():
                    each.plot(list(points), line, label=label)
                each.set(title=title, xlabel=axis, ylabel="Common rate, in links")
                rows.append([f"{title}; {axis.lower()} {list(points)[-1]}",
                             *(f"{line[-1]:.2f}" for line in lines.values())])
        return (page.image(name, f"Common rate against {axis.lower()}")
                + table(["Last point", *lines], rows))

    return Section({f"model {point}": [Job(partial(models.compare, group(*point)), 0)]
                    for points in panels.values() for point in points.values()}, show)


def show_assignment(results: Results, page: Page) -> str:
    group = group_of("uneven")
    return table(["Assignment", "Seconds", "The paper's", "Optimum"], [
        ["MicroDownload", spread(results["uneven"], "seconds", 1), "under 10",
         f"{group.seconds_at_best():.1f}"],
        ["Static equal split", spread(results["equal split"], "seconds", 1), "80", ""]])


DISTRIBUTORS = {"nc-p2": "MicroNC-P2", "bittorrent-pull": "BitTorrent-Pull", "r2-push": "R2-Push"}
TOPOLOGIES = {"star": Air(ap=0), "clique": Air()}


def show_distributors(results: Results, page: Page) -> str:
    copies = {(name, topology): middle(results[f"{name} {topology}"], "air_copies")
              for name in DISTRIBUTORS for topology in TOPOLOGIES}
    with page.plot("distributors", 1) as (axes,):
        for place, (name, label) in enumerate(DISTRIBUTORS.items()):
            axes.bar([i + (place - 1) / 4 for i in range(len(TOPOLOGIES))],
                     [copies[name, topology] for topology in TOPOLOGIES], 0.23, label=label,
                     hatch=("", "//", "xx")[place], edgecolor="white")
        axes.set(xticks=range(len(TOPOLOGIES)), xticklabels=TOPOLOGIES,
                 ylabel="Copies of the file on the air")
    return page.image("distributors", "Local traffic of the three distributors") + table(
        ["Distributor", "Topology", "`air_copies`", "Over MicroNC-P2", "The paper's"],
        ([DISTRIBUTORS[name], topology, spread(results[f"{name} {topology}"], "air_copies"),
          f"{value / copies['nc-p2', topology]:.1f}", "" if name == "nc-p2" else "over 3"]
         for (name, topology), value in copies.items()))


CHANNELS = {"free": 20_000, "congested": 4000}
SIZES = range(1, 8)
# As in the paper, MicroNC-P2 runs in a star and BitTorrent-Pull in a clique.
ACCESS_POINT = {"nc-p2": 0, "bittorrent-pull": -1}


def first_devices(count: int, channel: str, name: str = "nc-p2") -> Group:
    return Group(PAPER_CELLS[:count], Air(CHANNELS[channel], ap=ACCESS_POINT[name]),
                 size=2_500_000 * min(count, 4))


def show_devices(results: Results, page: Page) -> str:
    def line(name: str, channel: str, figure: str) -> list[float]:
        return [middle(results[f"{name} {channel} {count}"], figure) for count in SIZES]

    finished = [run["device_seconds"] for run in results["defaults souphttpsrc"] if run["ok"]]
    rates = [ALONE_GROUP.size * 8e-3 / median(seconds) for seconds in zip(*finished)]
    alone = [sum(rates[:count]) / len(rates[:count]) if rates else math.nan for count in SIZES]
    rows = []
    with page.plot("devices", 3) as (free, congested, traffic):
        for axes, channel in (free, "free"), (congested, "congested"):
            coded, pull = (line(name, channel, "mean_kbit") for name in ACCESS_POINT)
            best = [models.optimum_kbit(first_devices(count, channel)) for count in SIZES]
            for label, values in {"MicroCast": coded, "BitTorrent-Pull": pull,
                                  "No cooperation": alone, "Optimum": best}.items():
                axes.plot(SIZES, values, label=label)
            axes.set(title=f"{channel.capitalize()} channel", xlabel="Devices",
                     ylabel="Mean rate, kbit/s")
            rows.append([channel, *(f"{values[-1]:.0f}" for values in (coded, best, pull, alone)),
                         f"{coded[-1] / alone[-1]:.1f} times",
                         f"{max(a / b for a, b in zip(coded, pull)) - 1:.0%}"])
        for name in ACCESS_POINT:
            traffic.plot(SIZES, line(name, "free", "air_copies"))
        traffic.set(title="Local traffic, free channel", xlabel="Devices",
                    ylabel="Copies of the file on the air")
    rows.append(["the paper's, congested", "", "", "", "", "over 3 times", "75%"])
    return page.image("devices", "Rate and traffic for one to seven devices") + table(
        ["Seven devices, kbit/s", "MicroCast", "Optimum", "BitTorrent-Pull", "No cooperation",
         "Over no cooperation", "Most gained over BitTorrent-Pull"], rows)


ENERGY_GROUP = Group((450, 533, 617, 700), Air(ap=0))
ENERGY = {"MicroCast": programs.fetch(), "No cooperation": programs.SOUP,
          "BitTorrent-Pull": programs.fetch(properties_for("bittorrent-pull"))}


def show_energy(results: Results, page: Page) -> str:
    rows = []
    for name in ENERGY:
        run, = results[f"energy {name}"]
        for role, hosts in ("access point", [0]), ("station, mean", [1, 2, 3]):
            if not run["ok"]:
                rows.append([name, role, "did not finish", *[""] * 5])
                continue
            used = [{**run["devices"][h], "seconds": run["device_seconds"][h]} for h in hosts]
            rows.append([name, role, *(
                f"{sum(device[key] for device in used) / len(used):.{digits}f}"
                for key, digits in [("seconds", 0), ("cpu", 2), ("wakeups", 0), ("cell", 0),
                                    ("sending", 1), ("receiving", 1)])])
    return table(["Scheme", "Device", "Seconds", "CPU, s", "Wake-ups", "Cellular active, s",
                  "Wi-Fi sending, s", "Wi-Fi receiving, s"], rows)


def show_coding(results: Results, page: Page) -> str:
    points = results["coding"][0].get("points", [])
    levels = list(dict.fromkeys(point["level"] for point in reversed(points)))
    lines = {f"MicroCast, {level}": ("", level) for level in levels}
    lines.update({"ISA-L": ("isal_", level) for level in levels[:1]})
    at_25 = {label: [] for label in lines}
    with page.plot("coding", 2) as axes:
        for each, job in zip(axes, ("encode", "decode")):
            for label, (prefix, level) in lines.items():
                rates = {point["generation_size"]: 8 * point[f"{prefix}{job}_mb_s"]
                         for point in points if point["level"] == level}
                each.loglog(list(rates), list(rates.values()), label=label)
                at_25[label].append(f"{rates[25]:,.0f}")
            each.set(title=f"Dense {job}", xlabel="Generation size", ylabel="Mbit/s")
    return page.image("coding", "Coding rate against generation size") + table(
        ["m=25, Mbit/s", "Encode", "Decode"], ([label, *rates] for label, rates in at_25.items()))


CROWD = Group((1000,) * 16 + (0,) * 112, Air(60_000, loss=0.05), 40_000_000)


def show_sweep(results: Results, page: Page) -> str:
    return table(["Figure", "Measured", "Target"], (
        [about, spread(results[name], figure, digits), target]
        for about, name, figure, digits, target in [
            ("Groups in the sweep", "sweep", "groups", 0, ""),
            ("Share of the optimum, median", "sweep", "median_of_optimum", 3, ">= 0.90"),
            ("The same, tenth percentile", "sweep", "tenth_percentile_of_optimum", 3, ""),
            ("The same, worst group", "sweep", "worst_of_optimum", 3, ""),
            ("Worst device with an uplink, over its rate alone", "sweep", "worst_of_alone", 3,
             ">= 0.95"),
            ("128 devices: `share_of_links`", "crowd", "share_of_links", 3, ""),
            ("128 devices: control traffic's share of the air", "crowd", "control_share", 3,
             "<= 0.10")]))


def row_jobs(name: str) -> list[Job]:
    return [ROWS[name].job] * (RUNS if name in PEERS else 1)


SECTIONS = {
    "figures": Section({name: row_jobs(name) for name in ROWS}, show_figures),
    "peers": Section({**{row: row_jobs(row) for row in PEERS},
                      **{f"{row} {peer}": [job] * RUNS
                         for row, peers in PEERS.items() for peer, job in peers.items()}},
                     show_peers),
    "group-size": theory("group-size", "Devices", {
        f"Air of {air} link{'s' * (air > 1)}, {loss:.0%} loss":
        {devices: (devices, air, loss) for devices in range(1, 9)}
        for air, loss in [(1, 0), (1, 0.2), (10, 0.2)]}),
    "local-loss": theory("local-loss", "Loss", {
        f"{devices} devices": {tenths / 10: (devices, 1, tenths / 10) for tenths in range(7)}
        for devices in (3, 4)}),
    "assignment": Section({"uneven": row_jobs("uneven"),
                           "equal split": [Job(partial(s.equal_split, group_of("uneven")), 85)]},
                          show_assignment),
    "distributors": Section({
        f"{name} {topology}": [
            ours(Group([550 * (host == run) for host in range(4)], air, 4_000_000), name)
            for run in range(RUNS)]
        for name in DISTRIBUTORS for topology, air in TOPOLOGIES.items()}, show_distributors),
    "devices": Section({"defaults souphttpsrc": [SOUP_ALONE] * RUNS,
                        **{f"{name} {channel} {count}":
                           [ours(first_devices(count, channel, name), name)]
                           for name in ACCESS_POINT for channel in CHANNELS for count in SIZES}},
                       show_devices),
    "energy": Section({f"energy {name}": [Job(partial(s.usage, ENERGY_GROUP, command),
                                              180 if command == programs.SOUP else 40)]
                       for name, command in ENERGY.items()}, show_energy),
    "coding": Section({"coding": [Job(models.coding, 10, ALONE)]}, show_coding),
    "sweep": Section({"sweep": [Job(models.sweep, 60, 2)],
                      "crowd": [Job(partial(models.simulate, CROWD), 0)]}, show_sweep),
}
