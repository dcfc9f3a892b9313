#!/usr/bin/python3
"""Measure the journeys and the paper's evaluation, and rewrite docs/results.md and its plots.

Needs root, a build and a quiet machine. tools/evaluate installs and builds first.
"""

import argparse
import json
import os
import platform
import re
import sys
import time
from pathlib import Path

import journeys
import runner
from page import Page
from scenarios import BUILD_DIR, traces
from section import Results, Section
from sections import SECTIONS
from testbed import SOURCE_DIR, missing

RAW = BUILD_DIR / "evaluation.json"


def measure(sections: list[Section], slots: int) -> Results:
    named = {name: jobs for section in sections for name, jobs in section.jobs.items()}
    owners, jobs = zip(*((name, job) for name, jobs in named.items() for job in jobs))
    results: Results = {name: [] for name in named}
    start = time.monotonic()
    for done, (place, result) in enumerate(runner.run(jobs, slots), 1):
        results[owners[place]].append(result)
        print(f"{time.monotonic() - start:4.0f} s  {done}/{len(jobs)}  {owners[place]}"
              + ("" if result["ok"] else f": FAILED\n{result.get('logs', '')[-1000:]}"), flush=True)
    return results


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores,"
            f" Linux {'.'.join(platform.release().split('.')[:2])}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    known = ["journeys", *SECTIONS]
    parser.add_argument("sections", nargs="*", default=known,
                        help=f"of {', '.join(known)} (default: all)")
    traces.add_option(parser)
    parser.add_argument("-j", "--jobs", type=int, default=12, help="waiting testbeds side by side")
    parser.add_argument("--redraw", action="store_true",
                        help="measure nothing; use the results kept in the build folder")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(known):
        parser.error(f"no section is called {min(unknown)}")
    if not args.redraw and (reason := missing()):
        parser.error(reason)

    sections = {name: SECTIONS.get(name) or journeys.section(args.traces) for name in args.sections}
    page = Page(SOURCE_DIR / "docs" / "results.md")
    results = json.loads(RAW.read_text()) if RAW.exists() else {}
    if not args.redraw:
        try:
            for section in sections.values():
                section.prepare()
        except (OSError, ValueError) as error:
            parser.error(str(error))
        results.update(measure(list(sections.values()), args.jobs))
        RAW.write_text(json.dumps(results))
        page.replace("machine", f"Measured on: {machine()}.")
    names = [name for section in sections.values() for name in section.jobs]
    if unmeasured := [name for name in names if name not in results]:
        parser.error(f"{RAW} has no result for '{unmeasured[0]}'")
    for name, section in sections.items():
        page.replace(name, section.show(results, page))
    if "journeys" in sections:
        Page(SOURCE_DIR / "README.md").replace("journeys", journeys.headline(results))
    print(f"Wrote {page.path}; each run is in {RAW}.")
    return 0 if all(run["ok"] for name in names for run in results[name]) else 1


if __name__ == "__main__":
    sys.exit(main())
