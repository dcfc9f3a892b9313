"""Draws what a journey's links offered, and what its screens showed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

import ladder

COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
DASHES = "-", "--", "-.", ":"
GREYS = "#d4d4d4", "#e8e8e8"
TOP_MBIT = 1.5 * max(ladder.KBIT.values()) / 1000
BAR_HEIGHT = 0.045 * TOP_MBIT


def style(place: int) -> dict[str, Any]:
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": DASHES[place % len(DASHES)],
            "marker": ""}


def draw(axes: Axes, links: Sequence[Sequence[float]],
         screens: dict[str, Sequence[Sequence[float]]]) -> None:
    """The links stacked, a line for each screen, and below zero a bar where it stood still."""
    seconds = len(links[0]) - 1
    axes.stackplot(range(seconds + 1), *([kbit / 1000 for kbit in trace] for trace in links),
                   colors=GREYS, step="post", linewidth=0, labels=["The links, stacked"])
    for place, (label, spans) in enumerate(screens.items()):
        axes.plot([at for span in spans for at in span[:2]],
                  [kbit / 1000 or float("nan") for *_, kbit in spans for _ in range(2)],
                  label=label, linewidth=1.6, zorder=3 + 1 / (1 + place), **style(place))
        axes.broken_barh([(at, until - at) for at, until, kbit in spans if not kbit],
                         (-(place + 1.2) * BAR_HEIGHT, 0.8 * BAR_HEIGHT),
                         color=style(place)["color"], linewidth=0)
    below = (len(screens) + 0.6) * BAR_HEIGHT
    ticks = range(0, int(TOP_MBIT) + 1, 2)
    axes.axhline(0, color="black", linewidth=0.5, marker="")
    axes.set(xlim=(0, seconds), ylim=(-below, TOP_MBIT), ylabel="Mbit/s",
             yticks=[-0.6 * below, *ticks], yticklabels=["stalled", *ticks])


def save(timeline: dict[str, Any], title: str, path: Path) -> None:
    """One run, with every device."""
    figure = Figure((11, 6.5), layout="constrained")
    rates, in_hand = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    draw(rates, timeline["links"],
         {f"Device {host}": spans for host, spans in enumerate(timeline["shown"])})
    rates.set_title(title, fontsize=10, wrap=True)
    rates.legend(loc="upper right", ncol=5, fontsize=8)
    for host, samples in enumerate(timeline["in_hand"]):
        in_hand.plot(*zip(*samples), **style(host))
    in_hand.set(xlabel="Seconds", ylabel="Seconds in hand", ylim=(0, None))
    figure.savefig(path)
