"""A section of the evaluation, and the medians of its runs.

A section's `jobs` are named, and sections that give one name share the runs. Its `show` gets a
list of results for each name, and returns Markdown. Its `prepare` runs before any job does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from page import Page
from runner import Job, Result

Results = dict[str, list[Result]]
RUNS = 3


@dataclass(frozen=True)
class Section:
    jobs: dict[str, list[Job]]
    show: Callable[[Results, Page], str]
    prepare: Callable[[], None] = lambda: None


def middle(runs: list[Result], figure: str) -> float:
    """The median over the runs that finished; NaN, which plots leave out, if none did."""
    return median([run[figure] for run in runs if run["ok"]] or [math.nan])


def spread(runs: list[Result], figure: str, digits: int = 2) -> str:
    values = [run[figure] for run in runs if run["ok"]]
    if not values:
        return "did not finish"
    low, mid, high = (f"{value:.{digits}f}" for value in (min(values), median(values), max(values)))
    return (mid + (f" ({low} to {high})" if low != high else "")
            + (f", {len(runs) - len(values)} unfinished" if len(values) < len(runs) else ""))
