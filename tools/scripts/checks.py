"""Run the project's checks. docs/testing.md describes the stages."""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import layers

BUILDS = Path("build-checks")
CORES = len(os.sched_getaffinity(0))
FUZZ_SECONDS = os.environ.get("MC_FUZZ_SECONDS", "10")
LOG_LINES = 60  # from each end
AS_ROOT = ["sudo", "--"] if os.geteuid() else []
SUDO_REFRESH_SECONDS = 60
# Each of these makes a test program leave cases out, and pass.
CASE_FILTERS = "GST_CHECKS", "GST_CHECKS_IGNORE", "CK_RUN_CASE", "CK_RUN_SUITE", "MC_SIM_SEED"
# These need an emulator or the project's history, and have commands of their own.
OWN_SUITES = {Path("tests/radio/test_radio.py"), Path("tests/compat/test_mixed.py")}

Command = Sequence[str | Path]
counts: Counter[str] = Counter()
failures: list[str] = []
background = ThreadPoolExecutor(CORES)


def record(name: str, outcome: str, log: str = "") -> None:
    counts[outcome] += 1
    lines = log.strip().splitlines()
    if outcome == "failed":
        failures.append(name)
        if len(lines) > 2 * LOG_LINES:
            lines[LOG_LINES:-LOG_LINES] = ["[...]"]
        print("\n".join(lines))
    print(f"  {outcome:8}{name}", flush=True)


def run(command: Command, **env: str) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True, errors="replace",
                              env={**os.environ, **env})
    except OSError as error:
        return subprocess.CompletedProcess(command, 127, str(error))


def conclude(name: str, *results: subprocess.CompletedProcess[str]) -> bool:
    """Count one check, which passes if all these commands did."""
    logs = [result.stdout for result in results if result.returncode]
    record(name, "failed" if logs else "passed", "".join(logs))
    return not logs


def run_all(commands: Sequence[Command]) -> list[subprocess.CompletedProcess[str]]:
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(run, commands))


def sources(*suffixes: str) -> list[Path]:
    folders = [path for path in Path().iterdir()
               if path.is_dir() and not path.name.startswith((".", "build", "debian", "obj-"))]
    return sorted(path for folder in folders for path in folder.rglob("*")
                  if path.suffix in suffixes)


def configure(name: str, *options: str, **env: str) -> Path | None:
    folder = BUILDS / name
    again = ["--reconfigure"] if (folder / "build.ninja").exists() else []
    result = run(["meson", "setup", *again, folder, "-Dwerror=true", "-Ddebug=false", *options],
                 **env)
    return folder if result.returncode == 0 or conclude(f"{name}: set-up", result) else None


@cache
def configure_plain() -> Path | None:
    return configure("plain", "-Dauto_features=enabled")


def build(folder: Path, *targets: str) -> bool:
    result = run(["ninja", "-C", folder, f"-j{CORES}", *(targets or ["all", "meson-test-prereq"])])
    return conclude(f"{folder.name}: build", result)


def introspect(folder: Path, what: str) -> Any:
    return json.loads((folder / "meson-info" / f"intro-{what}.json").read_text())


def targets_of_suite(folder: Path, suite: str) -> list[str]:
    needed = {target for test in introspect(folder, "tests") for target in test["depends"]
              if any(name.endswith(f":{suite}") for name in test["suite"])}
    return [os.path.relpath(path, folder.resolve()) for target in introspect(folder, "targets")
            if target["id"] in needed for path in target["filename"]]


def require_root() -> None:
    """The tests make network namespaces and mount disks. Nothing else runs as root."""
    if AS_ROOT and not (shutil.which("sudo") and subprocess.run(["sudo", "true"]).returncode == 0):
        sys.exit("The tests make network namespaces and mount disks. Run this as root, or as a "
                 "user who may use sudo.")
    if (result := run([*AS_ROOT, "unshare", "--net", "--mount", "true"])).returncode:
        sys.exit("The tests make network and mount namespaces, which even root may not do here; "
                 f"a container must be privileged. {result.stdout.strip()}")

    def keep_sudo_from_asking_again() -> None:
        while run(["sudo", "-n", "true"]).returncode == 0:
            time.sleep(SUDO_REFRESH_SECONDS)
    if AS_ROOT:
        threading.Thread(target=keep_sudo_from_asking_again, daemon=True).start()


def run_tests(folder: Path, *selection: str) -> None:
    """A skipped test has failed: all that it could need was installed."""
    log = folder / "meson-logs" / "testlog.json"
    log.unlink(missing_ok=True)
    try:
        # sudo would change the PATH. Many tests wait on timers more than they compute.
        result = run([*AS_ROOT, "env", *(f"-u{name}" for name in CASE_FILTERS),
                      f"PATH={os.environ['PATH']}", "meson", "test", "-C", folder, "--no-rebuild",
                      f"--num-processes={2 * CORES}", "--no-suite=slow", *selection])
    finally:
        if AS_ROOT:
            run([*AS_ROOT, "chown", "-R", f"{os.getuid()}:{os.getgid()}", folder])
    tests = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
    passed = [test for test in tests if test["result"] in ("OK", "EXPECTEDFAIL")]
    for test in sorted(tests, key=lambda test: str(test["name"].split(" / ")[-1])):
        name = f"{folder.name}: {test['name'].split(' / ')[-1]} ({test['duration']:.1f} s)"
        output = test.get("stdout", "") + test.get("stderr", "")
        if test["result"] == "SKIP":
            name += " " + (output.strip() or "Skipped, with no reason given.").splitlines()[-1]
            output = ""
        record(name, "passed" if test in passed else "failed", output)
    if not tests or (result.returncode and passed == tests):
        record(f"{folder.name}: tests", "failed", result.stdout)


def find_unrun_cases(folder: Path) -> Iterator[str]:
    tests = introspect(folder, "tests")
    targets = {target for test in tests for target in test["depends"]}
    built = {Path(path) for target in introspect(folder, "targets") if target["id"] in targets
             for part in target["target_sources"] for path in part.get("sources", [])}
    for path in sorted(Path("tests").rglob("*.c")):
        # The sanitizers' own tests exist only in their builds.
        if ("GST_START_TEST" in path.read_text() and path.resolve() not in built
                and path.parent.name != "sanitizers"):
            yield f"No test runs {path}."

    # Each is a file and the cases chosen in it; none means all.
    runs = [test["cmd"][2:] for test in tests if "".join(test["cmd"][1:2]).endswith("/unit.py")]
    for path in sorted(set(Path("tests").rglob("test_*.py")) - OWN_SUITES):
        choices = [cases for file, *cases in runs if Path(file).resolve() == path.resolve()]
        chosen = {case.split(".")[-1] for cases in choices for case in cases}
        if not choices:
            yield f"No test runs {path} through tests/unit.py, which reports skipped cases."
        elif all(choices):
            yield from (f"No test runs {case} of {path}."
                        for case in re.findall(r"def (test_\w+)", path.read_text())
                        if case not in chosen)


def check_every_case_runs(folder: Path) -> None:
    faults = "\n".join(find_unrun_cases(folder))
    record(f"{folder.name}: every case has a test", "failed" if faults else "passed", faults)


def stage_format() -> None:
    """clang-format on all C"""
    conclude("clang-format", run(["clang-format", "--dry-run", "--Werror", *sources(".c", ".h")]))


def stage_python() -> None:
    """flake8 on all Python, mypy outside tests/"""
    files = sources(".py")
    conclude("flake8", run([sys.executable, "-m", "flake8", *files]))
    conclude("mypy", run([sys.executable, "-m", "mypy", "--strict", f"--cache-dir={BUILDS}/mypy",
                          *(path for path in files if path.parts[0] != "tests")]))


def stage_layers() -> None:
    """the direction of includes, knots of calls, and a protocol free of I/O"""
    if (folder := configure_plain()) and build(folder, *layers.list_objects(Path(), folder)):
        conclude("layers", run([sys.executable, "-B", layers.__file__, folder]))


def stage_plain() -> None:
    """a build with warnings as errors, and the tests"""
    if (folder := configure_plain()) and build(folder):
        run_tests(folder)
        check_every_case_runs(folder)


def borrow(entry: dict[str, str], path: Path) -> dict[str, str]:
    """A compilation database's entry, made to fit another file."""
    command = entry["command"].replace(entry["file"], shlex.quote(str(path)))
    if "arm_neon.h" in path.read_text():
        command = command.replace("-I/usr/include/x86_64-linux-gnu ", "")
        command += " --target=aarch64-linux-gnu"
    return {**entry, "file": str(path), "command": command}


def tidy(path: Path) -> subprocess.CompletedProcess[str]:
    return run(["nice", "-n19", "clang-tidy", "--quiet", "-p", BUILDS / "tidy", path])


@cache
def start_tidy() -> list[Future[subprocess.CompletedProcess[str]]]:
    """It runs on the time that other stages leave, while their tests wait."""
    if not (folder := configure_plain()):
        return []
    # Each file is read once, as its first target compiles it. One that is in no target of this
    # build gets the flags of a test, which sees every header.
    entries = json.loads((folder / "compile_commands.json").read_text())
    by_path = {(folder / entry["file"]).resolve(): entry for entry in reversed(entries)}
    model = by_path[Path("tests/check/gateway.c").resolve()]
    files = sorted((path.resolve() for path in sources(".c")), key=lambda p: -p.stat().st_size)
    database = BUILDS / "tidy"
    database.mkdir(exist_ok=True)
    (database / "compile_commands.json").write_text(
        json.dumps([by_path.get(path) or borrow(model, path) for path in files]))
    return [background.submit(tidy, path) for path in files]


def stage_tidy() -> None:
    """clang-tidy on all C"""
    if runs := start_tidy():
        conclude(f"clang-tidy ({len(runs)} files)", *(each.result() for each in runs))


def configure_sanitizer(name: str, sanitizers: str, *options: str, **env: str) -> Path | None:
    return configure(name, f"-Db_sanitize={sanitizers}", "-Db_lundef=false", "-Doptimization=1",
                     "-Dc_args=-g1", *options, **env)


def stage_asan() -> None:
    """the tests under AddressSanitizer and UndefinedBehaviorSanitizer"""
    if (folder := configure_sanitizer("asan", "address,undefined")) and build(folder):
        run_tests(folder, "--no-suite=once")


def stage_tsan() -> None:
    """the suite 'threads' under ThreadSanitizer"""
    folder = configure_sanitizer("tsan", "thread")
    if folder and build(folder, *targets_of_suite(folder, "threads")):
        run_tests(folder, "--suite=threads")


def stage_fuzz() -> None:
    """each libFuzzer target, for $MC_FUZZ_SECONDS (10)"""
    folder = configure_sanitizer("fuzz", "address,undefined", "-Dfuzzing=true", "-Dwerror=false",
                                 "-Dc_args=-g1 -fsanitize=fuzzer-no-link -fno-sanitize-recover=all",
                                 CC="clang")
    if not folder or not build(folder, "fuzzers"):
        return
    commands: dict[str, Command] = {}
    for source in sorted(Path("tests/fuzz").glob("*.c")):
        if "LLVMFuzzerTestOneInput" not in source.read_text():
            continue
        name, corpus = source.stem, folder / "corpus" / source.stem
        corpus.mkdir(parents=True, exist_ok=True)
        commands[name] = [
            "tests/isolate", "setarch", "-R", folder / "tests" / "fuzz" / f"fuzz-{name}",
            f"-max_total_time={FUZZ_SECONDS}", "-timeout=30", f"-artifact_prefix={folder}/{name}-",
            corpus, *Path("tests/fuzz/seeds").glob(name)]
    for name, result in zip(commands, run_all(list(commands.values()))):
        conclude(f"fuzz: {name}", result)


STAGES: dict[str, Callable[[], None]] = {
    "format": stage_format, "python": stage_python, "layers": stage_layers, "plain": stage_plain,
    "asan": stage_asan, "tsan": stage_tsan, "fuzz": stage_fuzz, "tidy": stage_tidy,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="tools/test", description=__doc__, formatter_class=argparse.RawTextHelpFormatter,
        epilog="stages:\n" + "\n".join(f"  {name:8}{f.__doc__}" for name, f in STAGES.items()))
    parser.add_argument("stage", nargs="*", default=STAGES, help="default: all")
    stages = parser.parse_args().stage
    if unknown := [name for name in stages if name not in STAGES]:
        parser.error(f"no stage is called {unknown[0]}; there are {', '.join(STAGES)}")

    if {"plain", "asan", "tsan"} & set(stages):
        require_root()
    if "tidy" in stages:
        start_tidy()
    for name in stages:
        start = time.monotonic()
        print(f"{name}: {STAGES[name].__doc__}", flush=True)
        STAGES[name]()
        print(f"  took {time.monotonic() - start:.0f} s")
    for name in failures:
        print(f"Failed: {name}")
    print(f"{counts['passed']} passed, {counts['failed']} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    finally:
        background.shutdown(cancel_futures=True)
