"""tools/demo, the README's first command."""

import os
import re
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

SOURCE_DIR = Path(__file__).resolve().parents[2]
DEVICES = ["device-1", "device-2", "device-3"]


class Demo(unittest.TestCase):
    def setUp(self):
        self.dir = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.env = dict(os.environ)

    def demo(self, *args, top=SOURCE_DIR):
        return subprocess.run(["tools/demo", *args], cwd=top, env=self.env, text=True,
                              stdin=subprocess.DEVNULL, capture_output=True)

    def assert_works(self, result):
        self.assertEqual((result.returncode, result.stderr), (0, ""), result.stdout)
        self.assertCountEqual(re.findall(r"(\S+) has it all", result.stdout), [*DEVICES, "alone"])
        shares = dict(re.findall(r"^  (\S+) +[#.]{60} +(\d+)%$", result.stdout, re.MULTILINE))
        self.assertEqual(shares["alone"], "100")
        # How much is shared depends on how busy the machine is; src-group bounds the copies.
        self.assertLess(sum(int(shares[name]) for name in DEVICES), 300, result.stdout)
        self.assertIn("All decoded the same bytes.", result.stdout)

    def test_as_in_the_readme(self):
        self.assert_works(self.demo())

    def test_failure_names_the_device_and_the_cause(self):
        launcher = self.dir / "gst-launch-1.0"
        launcher.write_text(
            '#!/bin/sh\ncase "$*" in *device-2*) export MICROCAST_CACHE_SIZE=1 ;; esac\n'
            f'exec {shutil.which(launcher.name)} "$@"\n')
        launcher.chmod(0o755)
        self.env["PATH"] = f"{self.dir}:{self.env['PATH']}"
        result = self.demo("--seconds", "1")
        self.assertEqual(result.returncode, 1)
        self.assertRegex(result.stderr, r"(?s)^The demo failed: device-2 stopped .*cache-size")

    def test_fresh_clone(self):
        subprocess.run(["git", "clone", "--quiet", SOURCE_DIR, self.dir], check=True)
        for name in "MC_BUILD_DIR", "GST_PLUGIN_PATH_1_0", "GST_REGISTRY_1_0", "LD_LIBRARY_PATH":
            self.env.pop(name, None)
        self.assert_works(self.demo(top=self.dir))
