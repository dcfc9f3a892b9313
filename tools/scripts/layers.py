"""Check that the product's dependencies point one way: layers.py [BUILD_DIR]

Run it in the top folder. With a build, it also reads the objects' symbols.
"""

import json
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

ROOTS = "gst", "ext", "tools"

# Bottom first. A folder may include those on earlier lines, and not those beside it.
LAYERS = [
    ["gst/coding"],
    ["gst/protocol/wire"],
    ["gst/protocol/core"],
    ["gst/protocol/group"],
    ["gst/protocol/content"],
    ["gst/protocol/download", "gst/protocol/distribute"],
    ["gst/protocol"],
    ["gst/session"],
    ["ext/bluez", "ext/pcap", "ext/sodium", "ext/soup"],
    ["gst/standard"],
    ["gst/adaptive"],
    ["gst/gateway"],
    ["gst/elements/coded", "gst/elements/common"],
    ["gst/elements/distrib"],
    ["gst/elements"],
    ["tools/plan"],
    ["tools/command"],
]
HEIGHT = {folder: height for height, layer in enumerate(LAYERS) for folder in layer}

PROTOCOL = "gst/protocol"
PROTOCOL_PUBLIC = PROTOCOL, "gst/protocol/wire"

LARGEST_KNOT = 6

# These folders do no I/O and have no clock, thread or randomness of their own. What they may use
# from outside is listed, and not what they may not, so that nothing slips in under a new name.
PURE = "gst/coding/", "gst/protocol/"
PURE_SYMBOLS = re.compile(r"""
    # From the compiler.
    _GLOBAL_OFFSET_TABLE_ | __stack_chk_(fail|guard) | __cpu_(model|features2|indicator_init)
  | __(popcount|clz|ctz|u?div|u?mod)[dt]i[23]
    # Memory, text and numbers.
  | (__)?(mem(chr|cmp|cpy|move|set) | str(n?cmp|n?len|r?chr|str|c?spn) | v?snprintf)(_chk)?
  | qsort | bsearch | ceil | floor | l?l?round | exp | log2? | pow | sqrt | fmin | fmax
  | g_(try_)?(malloc0?|realloc)(_n)? | g_free | g_memdup2 | g_(atomic_)?rc_box_\w+
  | g_str(?!error|signal)\w+ | g_v?snprintf | g_(ascii|unichar|utf8)_\w+ | g_qsort_with_data
    # Containers.
  | g_(array|byte_array|bytes|hash_table|list|ptr_array|queue|slist|tree)_\w+
  | g_(direct|int|int64)_(equal|hash)
    # Errors, and the end of a program that broke a contract.
  | g_error_\w+ | g_(clear|prefix|propagate|set)_error(_literal)? | g_quark_from_static_string
  | g_return_if_fail_warning | g_assertion_message\w*
""", re.VERBOSE)
# It picks the kernels once. Every level gives the same bytes, so no result depends on that.
PURE_EXCEPTIONS = {"gst/coding/gf.c": {"getenv", "pthread_once"}}

INCLUDE = re.compile(r'\s*#\s*include\s*(["<])(.+?)[">]')
FIXED_TIME = re.compile(r"#define \w+_(US|SECONDS)\b|(\b\d+ \*|\+) MC_M?SECOND\b")


def find_header(top: Path, source: Path, name: str, quoted: bool) -> Path | None:
    for folder in [source.parent] * quoted + [Path(root) for root in ROOTS]:
        if (top / folder / name).is_file():
            return Path(os.path.normpath(folder / name))
    return None


def is_in_protocol(folder: str) -> bool:
    return Path(folder).is_relative_to(PROTOCOL)


def judge_include(user: str, used: str) -> str | None:
    """Why a file in the folder `user` may not include one in `used`."""
    if used == user:
        return None
    if used not in HEIGHT:
        return f"{used} is no layer"
    if HEIGHT[used] >= HEIGHT[user]:
        return f"{used} is {'above' if HEIGHT[used] > HEIGHT[user] else 'beside'} {user}"
    if is_in_protocol(used) and not is_in_protocol(user) and used not in PROTOCOL_PUBLIC:
        return f"{used} is private to the protocol"
    return None


def check_includes(top: Path) -> Iterator[str]:
    sources = sorted(path.relative_to(top) for root in ROOTS
                     for path in (top / root).rglob("*.[ch]"))
    folders = {str(source.parent) for source in sources}
    for folder in sorted(folders - HEIGHT.keys()):
        yield f"{folder} has no place in LAYERS, in tools/scripts/layers.py"
    for folder in sorted(HEIGHT.keys() - folders):
        yield f"{folder} is in LAYERS, and has no C file"
    for source in sources:
        if str(source.parent) not in HEIGHT:
            continue
        for number, line in enumerate((top / source).read_text().splitlines(), 1):
            if not (match := INCLUDE.match(line)):
                continue
            name, quoted = match[2], match[1] == '"'
            if header := find_header(top, source, name, quoted):
                fault = judge_include(str(source.parent), str(header.parent))
            else:
                fault = "it is no file of the product" if quoted else None
            if fault:
                yield f"{source}:{number}: includes {name}, but {fault}"


def check_timers(top: Path) -> Iterator[str]:
    for path in sorted((top / PROTOCOL).rglob("*.[ch]")):
        for number, line in enumerate(path.read_text().splitlines(), 1):
            if path.name != "timers.h" and FIXED_TIME.search(line):
                yield f"{path}:{number}: a fixed time belongs in timers.h, with its reason"


@dataclass
class Symbols:
    defined: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)


def list_objects(top: Path, build: Path) -> dict[str, str]:
    """The product's objects, by their paths in the build, and the source of each."""
    entries = json.loads((build / "compile_commands.json").read_text())
    sources = {entry["output"]: os.path.relpath((build / entry["file"]).resolve(), top.resolve())
               for entry in entries}
    return {output: source for output, source in sources.items()
            if Path(output).parts[0] in ROOTS and Path(source).parts[0] in ROOTS}


def read_symbols(top: Path, build: Path) -> dict[str, Symbols]:
    files: dict[str, Symbols] = {}
    for output, source in list_objects(top, build).items():
        if not (build / output).exists():
            sys.exit(f"{source} is not built in {build}. Run: ninja -C {build}")
        symbols = files.setdefault(source, Symbols())
        table = subprocess.check_output(["nm", "-gP", build / output], text=True)
        for name, kind, *_ in map(str.split, table.splitlines()):
            (symbols.used if kind in "Uwv" else symbols.defined).add(name)
    return files


def find_knots(files: dict[str, Symbols]) -> set[frozenset[str]]:
    """Each file, with those that it reaches by calls and that reach it."""
    reached = {source: {other for other in files
                        if other == source or files[source].used & files[other].defined}
               for source in files}
    for middle in files:
        for others in reached.values():
            if middle in others:
                others |= reached[middle]
    return {frozenset(other for other in reached[source] if source in reached[other])
            for source in files}


def check_knots(files: dict[str, Symbols]) -> Iterator[str]:
    for knot in sorted(find_knots(files), key=min):
        if len(knot) > LARGEST_KNOT:
            yield (f"{len(knot)} files all reach each other by calls, and {LARGEST_KNOT} may: "
                   + " ".join(sorted(knot)))


def check_purity(files: dict[str, Symbols]) -> Iterator[str]:
    pure = {source: symbols for source, symbols in files.items() if source.startswith(PURE)}
    own = {name for symbols in pure.values() for name in symbols.defined}
    for folder in PURE:
        if not any(source.startswith(folder) for source in pure):
            yield f"the build has no object of {folder}"
    for source, symbols in sorted(pure.items()):
        for name in sorted(symbols.used - own - PURE_EXCEPTIONS.get(source, set())):
            if not PURE_SYMBOLS.fullmatch(name):
                yield (f"{source} uses {name}, which PURE_SYMBOLS in tools/scripts/layers.py does "
                       "not list as free of I/O, clocks, threads and randomness")


def main(build: str | None = None) -> int:
    faults = [*check_includes(Path()), *check_timers(Path())]
    if build:
        files = read_symbols(Path(), Path(build))
        faults += [*check_knots(files), *check_purity(files)]
    for fault in faults:
        print(fault)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
