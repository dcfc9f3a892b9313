"""Runs measurements side by side, as far as they leave each other alone."""

import multiprocessing
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

Result = dict[str, Any]
FORK = multiprocessing.get_context("fork")

# A job's weight: how many waiting testbeds it counts for.
WAITING = 1
BUSY = 4  # keeps a 20 Mbit/s channel full
ALONE = sys.maxsize

# Start-up is the busy part of a run, and counts in its figure.
START_GAP_SECONDS = 1.2
START_GAP_SHARE = 0.025  # of a long run, whose players take longer to load


@dataclass(frozen=True)
class Job:
    measure: Callable[[], Result]
    seconds: float  # about how long it takes; the longest start first. 0: no testbed
    weight: int = WAITING


def _attempt(job: Job, answer: Connection) -> None:
    os.setpgrp()  # so that only run() interrupts it, and once: it has namespaces to remove
    try:
        answer.send(job.measure())
    except Exception:
        answer.send({"ok": False, "logs": traceback.format_exc()})


def run(jobs: Sequence[Job], slots: int) -> Iterator[tuple[int, Result]]:
    """Yield each job's place in `jobs` and its result, as it ends. Each has its own process."""
    def weight(place: int) -> int:
        return min(jobs[place].weight, slots)

    queue = sorted(range(len(jobs)), key=lambda i: (jobs[i].weight == ALONE, -jobs[i].seconds))
    running: dict[Connection, tuple[int, BaseProcess]] = {}
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        while queue or running:
            if queue and weight(queue[0]) + sum(weight(i) for i, _ in running.values()) <= slots:
                place = queue.pop(0)
                if running and jobs[place].seconds:
                    time.sleep(max(START_GAP_SECONDS, START_GAP_SHARE * jobs[place].seconds))
                ours, theirs = FORK.Pipe(duplex=False)
                running[ours] = place, FORK.Process(target=_attempt, args=(jobs[place], theirs))
                running[ours][1].start()
                theirs.close()
                continue
            for answer in wait(running):
                with answer:
                    result = answer.recv()
                place, process = running.pop(answer)
                process.join()
                yield place, result
    finally:
        for _, process in running.values():
            process.terminate()
