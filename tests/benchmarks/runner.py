"""Runs measurements side by side, as far as they leave each other alone."""

import multiprocessing
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

Result = dict[str, Any]

# A job's weight: how many waiting testbeds it counts for.
WAITING = 1
BUSY = 4  # keeps a 20 Mbit/s channel full
ALONE = sys.maxsize

# Start-up is the busy part of a run, and counts in its figure.
START_GAP_SECONDS = 1.2


@dataclass(frozen=True)
class Job:
    measure: Callable[[], Result]  # a module's function, or a partial of one
    seconds: float  # about how long it takes; the longest start first. 0: no testbed
    weight: int = WAITING


def _attempt(job: Job) -> Result:
    try:
        return job.measure()
    except Exception:
        return {"ok": False, "logs": traceback.format_exc()}


def run(jobs: Sequence[Job], slots: int) -> Iterator[tuple[int, Result]]:
    """Yield each job's place in `jobs` and its result, as it ends."""
    def weight(place: int) -> int:
        return min(jobs[place].weight, slots)

    queue = sorted(range(len(jobs)), key=lambda i: (jobs[i].weight == ALONE, -jobs[i].seconds))
    running: dict[Future[Result], int] = {}
    with ProcessPoolExecutor(slots, multiprocessing.get_context("fork")) as pool:
        while queue or running:
            if queue and weight(queue[0]) + sum(map(weight, running.values())) <= slots:
                time.sleep(START_GAP_SECONDS if running and jobs[queue[0]].seconds else 0)
                place = queue.pop(0)
                running[pool.submit(_attempt, jobs[place])] = place
                continue
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
