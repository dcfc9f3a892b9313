"""tools/scripts/layers.py, on small trees that each break one rule."""

import json
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPTS = Path(__file__).resolve().parents[2] / "tools" / "scripts"
sys.path.insert(0, str(SCRIPTS))
import layers  # noqa: E402


class Tree(unittest.TestCase):
    def setUp(self):
        self.top = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for folder in layers.HEIGHT:
            self.write(f"{folder}/a.h", "")

    def write(self, path, text):
        (self.top / path).parent.mkdir(parents=True, exist_ok=True)
        (self.top / path).write_text(text)

    def assert_faults(self, *wanted, build=()):
        result = subprocess.run([sys.executable, "-B", SCRIPTS / "layers.py", *build],
                                cwd=self.top, capture_output=True, text=True)
        faults = result.stdout.splitlines()
        self.assertEqual((result.returncode, len(faults), result.stderr),
                         (1 if wanted else 0, len(wanted), ""), faults)
        for text, fault in zip(wanted, faults):
            self.assertIn(text, fault)


class Includes(Tree):
    def test_downwards(self):
        self.write("gst/protocol/download/b.c", '#include "a.h"\n#include "protocol/group/a.h"\n')
        self.write("tools/command/b.c", '#include <stdio.h>\n#include "plan/a.h"\n'
                   '#include "protocol/a.h"\n#include "protocol/wire/a.h"\n#include "soup/a.h"\n')
        self.assert_faults()

    def test_every_other_direction(self):
        for path, line, fault in [
                ("gst/session/b.c", '#include "soup/a.h"', "ext/soup is above gst/session"),
                ("gst/session/b.h", "#  include <soup/a.h>", "ext/soup is above"),
                ("gst/protocol/wire/b.c", '#include "../a.h"', "gst/protocol is above"),
                ("gst/protocol/download/b.c", '#include "protocol/distribute/a.h"', "beside"),
                ("gst/protocol/distribute/b.c", '#include "../download/a.h"', "beside"),
                ("ext/soup/b.c", '#include "sodium/a.h"', "ext/sodium is beside ext/soup"),
                ("gst/session/b.c", '#include "protocol/group/a.h"', "private"),
                ("gst/session/b.c", '#include "../../tests/a.h"', "tests is no layer"),
                ("gst/session/b.c", '#include "absent.h"', "no file of the product")]:
            with self.subTest(path=path, line=line):
                self.write("tests/a.h", "")
                self.write(path, f"\n{line}\n")
                try:
                    self.assert_faults(fault)
                finally:
                    (self.top / path).unlink()

    def test_fixed_times(self):
        self.write("gst/protocol/wire/timers.h", "#define MC_PING_US (300 * MC_MSECOND)\n")
        self.write("gst/protocol/group/b.c", "#define WAIT_US 600\nat = now + MC_SECOND;\n"
                   "rate = bytes * MC_SECOND / span;\nwait = 5 * MC_MSECOND;\n")
        self.assert_faults("b.c:1: a fixed time", "b.c:2: a fixed time", "b.c:4: a fixed time")

    def test_a_folder_with_no_place(self):
        self.write("gst/session/new/b.c", '#include "session/a.h"\n')
        self.assert_faults("gst/session/new has no place")

    def test_a_place_with_no_folder(self):
        shutil.rmtree(self.top / "ext" / "pcap")
        self.assert_faults("ext/pcap is in LAYERS")


class Objects(Tree):
    def setUp(self):
        super().setUp()
        self.calls = {"gst/coding/base.c": ["memcpy"], "gst/protocol/node.c": ["f_base", "g_free"]}

    def assert_built_faults(self, *wanted):
        """Each file NAME.c defines f_NAME, which makes that file's calls."""
        entries = []
        for source, callees in self.calls.items():
            self.write(source, "".join(f"void {name} (void);" for name in callees)
                       + f"void f_{Path(source).stem} (void) {{"
                       + "".join(f"{name} ();" for name in callees) + "}\n")
            self.write(f"build/{source}.o", "")
            subprocess.run(["cc", "-fno-builtin", "-c", source, "-o", f"build/{source}.o"],
                           cwd=self.top, check=True)
            entries.append({"file": f"../{source}", "output": f"{source}.o"})
        self.write("build/compile_commands.json", json.dumps(entries))
        self.assert_faults(*wanted, build=["build"])

    def tie(self, name, size):
        for i in range(size):
            self.calls[f"gst/session/{name}{i}.c"] = [f"f_{name}{(i + 1) % size}", "f_node"]

    def test_a_knot_of_seven(self):
        self.tie("a", 7)
        self.assert_built_faults("7 files all reach each other")

    def test_knots_add_up_only_when_each_calls_the_other(self):
        self.tie("a", 6)
        self.tie("b", 2)
        self.calls["gst/session/a3.c"].append("f_b0")
        self.assert_built_faults()
        self.calls["gst/session/b1.c"].append("f_a0")
        self.assert_built_faults("8 files all reach each other")

    def test_io_clocks_threads_and_randomness(self):
        names = sorted(["write", "sendto", "printf", "__printf_chk", "g_log", "gst_debug_log",
                        "time", "clock_gettime", "g_get_monotonic_time", "g_usleep", "getenv",
                        "pthread_create", "g_thread_new", "g_mutex_lock", "rand", "getrandom",
                        "g_random_int", "g_rand_new", "g_uuid_string_random", "f_host"])
        self.calls["gst/session/host.c"] = [name for name in names if name != "f_host"]
        self.calls["gst/coding/base.c"] = ["pthread_once"]
        self.calls["gst/protocol/group/peer.c"] = names
        self.assert_built_faults("base.c uses pthread_once,",
                                 *(f"peer.c uses {name}," for name in names))

    def test_a_build_without_the_protocol(self):
        del self.calls["gst/protocol/node.c"]
        self.assert_built_faults("no object of gst/protocol/")


if __name__ == "__main__":
    unittest.main()
