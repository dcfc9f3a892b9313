"""tools/test lets no test go unrun, on a small project whose tests try to."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

TESTS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(TESTS.parent / "tools" / "scripts"))
import checks  # noqa: E402

CASES = """import os, unittest
class Cases(unittest.TestCase):
    def test_first(self):
        self.assertNotIn("GST_CHECKS", os.environ)
    def test_second(self):
        {}
"""


class Checks(unittest.TestCase):
    def setUp(self):
        self.enterContext(contextlib.chdir(self.enterContext(tempfile.TemporaryDirectory())))
        self.enterContext(mock.patch.object(checks, "AS_ROOT", []))
        self.enterContext(mock.patch.dict(os.environ, GST_CHECKS="test_first"))
        self.lines = ["project('small')"]
        Path("tests").mkdir()

    def add(self, name, text, runner=f"'{TESTS}/unit.py', ", cases=""):
        Path(f"tests/test_{name}.py").write_text(text)
        self.lines.append(f"test('{name}', find_program('{sys.executable}'), "
                          f"args: [{runner}files('tests/test_{name}.py'){cases}])")

    def failures(self, check):
        """The names of what failed, and all that was printed."""
        Path("meson.build").write_text("\n".join(self.lines))
        subprocess.run(["meson", "setup", "build"], check=True, stdout=subprocess.DEVNULL)
        checks.failures.clear()
        with contextlib.redirect_stdout(io.StringIO()) as output:
            check(Path("build"))
        return checks.failures, output.getvalue()

    def test_a_skip_fails_and_names_what_is_missing(self):
        self.add("whole", CASES.format("pass"))
        self.add("case", CASES.format("self.skipTest('needs a ladder')"))
        self.add("empty", "")
        self.add("fails", CASES.format("self.fail()"))
        self.lines.append(f"test('program', find_program('{TESTS}/skip'), args: ['this', 'that'])")
        failures, output = self.failures(checks.run_tests)
        self.assertEqual([name.split()[1] for name in failures],
                         ["case", "empty", "fails", "program"], output)
        self.assertRegex(failures[0], "Skipped: .*test_second: needs a ladder$")
        self.assertRegex(failures[3], "Skipped: needs this, that.$")

    def test_cases_that_no_test_runs(self):
        self.add("whole", CASES.format("pass"))
        self.add("bare", CASES.format("pass"), runner="")
        self.add("part", CASES.format("pass"), cases=", 'Cases.test_first'")
        Path("tests/forgotten.c").write_text("GST_START_TEST (test_it)")
        failures, output = self.failures(checks.check_every_case_runs)
        self.assertEqual(len(failures), 1)
        self.assertEqual(output.splitlines()[:-1], [
            "No test runs tests/forgotten.c.",
            "No test runs tests/test_bare.py through tests/unit.py, which reports skipped cases.",
            "No test runs test_second of tests/test_part.py."])

    def test_without_root_it_stops_at_once(self):
        with mock.patch.object(checks, "AS_ROOT", ["sudo"]), \
                mock.patch.object(shutil, "which", return_value=None):
            self.assertRaisesRegex(SystemExit, "as root, or as a user who may use sudo",
                                   checks.require_root)


if __name__ == "__main__":
    unittest.main()
