"""Cellular links that change by the second: recorded ones, and seeded ones in their place."""

import argparse
import math
import random
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from testbed import TCP_PAYLOAD_SHARE, Event, Testbed

Trace = list[float]  # kbit/s in each second


@dataclass(frozen=True)
class Network:
    """A rate whose logarithm wanders round that of `median_kbit`, with gaps in the coverage."""

    median_kbit: float
    step: float  # standard deviation of the logarithm's change in a second
    mean_seconds_between_gaps: float
    gap_seconds: tuple[int, int]
    gap_kbit: int  # at most


NETWORKS = {"3g": Network(1100, 0.22, 150, (3, 45), 50),
            "4g": Network(15_000, 0.35, 90, (1, 12), 0)}
MEMORY = 0.9  # how much of its distance from the median the logarithm keeps in a second
SEEDED_SECONDS = 600


def make_up(name: str) -> Trace:
    """The same name gives the same trace. One that starts with "4g" is fast."""
    network, generator = NETWORKS.get(name[:2], NETWORKS["3g"]), random.Random(name)
    level, rates = 0.0, []
    while len(rates) < SEEDED_SECONDS:
        if generator.random() < 1 / network.mean_seconds_between_gaps:
            rates += [generator.randint(0, network.gap_kbit)] * generator.randint(
                *network.gap_seconds)
        level = MEMORY * level + generator.gauss(0, network.step)
        rates.append(round(network.median_kbit * math.exp(level)))
    return rates[:SEEDED_SECONDS]


def load(spec: str, seconds: int, folder: Path | None) -> Trace:
    """`spec` is a steady rate, or NAME@SECOND: NAME.txt in `folder`, or else made up."""
    name, _, start = spec.partition("@")
    if name.isdigit():
        return [float(name)] * seconds
    rates = ([float(word) for word in (folder / f"{name}.txt").read_text().split()] if folder
             else make_up(name))
    if not rates:
        raise ValueError(f"the trace {name} is empty")
    return [rates[(int(start or 0) + second) % len(rates)] for second in range(seconds)]


def add_option(parser: argparse.ArgumentParser) -> None:
    def folder(text: str) -> Path:
        if not Path(text).is_dir():
            raise argparse.ArgumentTypeError(f"{text} is not a folder")
        return Path(text).resolve()

    parser.add_argument("--traces", type=folder, metavar="FOLDER",
                        help="recorded traces, NAME.txt with a rate in kbit/s for each second"
                        " (default: each name seeds one that is made up)")


def offered_bytes(traces: Sequence[Trace], seconds: float) -> float:
    """The TCP payload that the links can carry from the start until then."""
    kbit = sum(rate * min(seconds - second, 1)
               for trace in traces for second, rate in enumerate(trace[:math.ceil(seconds)]))
    return kbit * 1000 / 8 * TCP_PAYLOAD_SHARE


def set_links(traces: Sequence[Trace], second: int, bed: Testbed, *_: object) -> None:
    for host, trace in enumerate(traces):
        bed.set_cell(host, trace[second])


def as_events(traces: Sequence[Trace]) -> list[tuple[float, Event]]:
    """For download()."""
    return [(second, partial(set_links, traces, second)) for second in range(len(traces[0]))]
