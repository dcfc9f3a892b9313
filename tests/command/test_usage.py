"""Help, bad input, list, doctor and the manual page."""

import json
import os
import re
import shutil
import subprocess
import unittest

from support import MICROCAST, SOURCE_DIR, GroupTest, wait_for

COMMANDS = "play", "get", "share", "list", "serve", "doctor"
MANUAL = SOURCE_DIR / "tools" / "command" / "microcast.1"


class Usage(GroupTest):
    def test_help_and_version(self):
        listed = re.findall(r"^  ([a-z]+) ", self.microcast("--help").stdout, re.M)
        self.assertEqual(listed, [*COMMANDS, "plan"])
        self.assertRegex(self.microcast("--version").stdout, r"^microcast \d+\.\d+\.\d+ ")
        self.assertIn("Usage:", self.microcast(status=2).stderr)

    def test_settings_are_options_where_they_matter(self):
        reading = self.microcast("get", "--help-settings").stdout
        sharing = self.microcast("share", "--help-settings").stdout
        for option in "--group=", "--link-mode=", "--cache-size=":
            self.assertIn(option, reading)
            self.assertIn(option, sharing)
        self.assertIn("--uplink-budget=", reading)
        self.assertNotIn("--uplink-budget=", sharing)
        self.assertNotIn("--min-devices=", reading)
        for option in "--max-bitrate=", "--min-bitrate=", "--max-height=", "--min-height=":
            self.assertNotIn(option, reading)
            for command in "play", "serve":
                self.assertIn(option, self.microcast(command, "--help-settings").stdout)

    def test_the_manual_has_every_option_and_no_other(self):
        manual = set(re.findall(r"--[a-z][a-z-]+", MANUAL.read_text().replace("\\-", "-")))
        known = {"--version", *re.findall(r"--[a-z-]+", self.microcast("plan", "--help").stdout)}
        for command in COMMANDS:
            own = re.findall(r" (--[a-z-]+)", self.microcast(command, "--help").stdout)
            self.assertEqual(set(own) - manual - {"--help-all"}, set(), command)
            known.update(re.findall(r"--[a-z-]+", self.microcast(command, "--help-all").stdout))
        self.assertEqual(manual - known, set())

    @unittest.skipUnless(shutil.which("groff"), "needs groff")
    def test_the_manual_is_well_formed(self):
        self.assertEqual(subprocess.run(["groff", "-man", "-ww", "-z", "-Tutf8", MANUAL],
                                        capture_output=True, check=True).stderr, b"")

    def test_bad_input_names_its_cause(self):
        for args, cause in [
                (["fetch"], "no such command"),
                (["--group=a", "list"], "command comes first"),
                (["get"], "takes one URL|NAME"),
                (["get", "a", "b"], "takes one URL|NAME"),
                (["list", "a"], "only options"),
                (["get", "--colour", "a"], "--colour"),
                (["get", "ftp://127.0.0.1/a"], "ftp"),
                (["get", ""], "name"),
                (["get", "--link-mode=smoke", "a"], "link-mode"),
                (["get", "--generation-size=0", "a"], "generation-size"),
                (["get", "--interface=absent0", "a"], "absent0"),
                (["get", "--key-file=absent.key", "a"], "absent.key"),
                (["get", "--json", "-o", "-", "a"], "standard output"),
                (["list", "--wait=-1"], "--wait"),
                (["list", "--wait=nan"], "--wait"),
                (["serve", "--port=65536"], "--port"),
                (["play", "--video-sink=absentsink", "a"], "absentsink"),
                (["play", "file:///a.mp4"], "microcast share")]:
            with self.subTest(args):
                self.assertIn(cause, self.microcast(*args, status=2).stderr)
        self.assertEqual(self.files(), [])

    def test_an_error_is_json_too(self):
        event = self.last_json("get", "--backlog=soon", "a", status=2)
        self.assertEqual((event["event"], event["status"]), ("error", 2))
        self.assertIn("backlog", event["message"])

    def test_plan(self):
        rates = self.last_json("plan", "--cell", "500,500", "--air", "20000", "--loss", "0")
        self.assertAlmostEqual(rates["pseudo-broadcast"], 1000, delta=20)


class Neighbours(GroupTest):
    def test_list(self):
        self.assertIn("No other device", self.microcast("list", "--wait=0").stdout)
        (self.dir / "film").write_bytes(bytes(5000))
        self.env["LC_ALL"] = "C"
        self.start("share", "film", "--stream-name=Été 2/3", "--device-name=Zoë").expect("sharing")

        def offered():
            group = self.last_json("list", "--wait=0.3")
            return group["offers"] and group
        group = wait_for(offered, "the offer")
        sharer, = [device for device in group["devices"] if device["name"] == "Zoë"]
        self.assertEqual(group["offers"], [{
            "name": "Été 2/3", "location": "microcast://%C3%89t%C3%A9%202%2F3", "size": 5000,
            "live": False, "device": sharer["id"]}])
        wait_for(lambda: re.search(r"(?s)127\.0\.0\.1:.* Zoë\n.*5\.0 kB +Été 2/3\n",
                                   self.microcast("list", "--wait=0.3").stdout), "the table")

    def doctor(self, *args, wrapper=(), status=0):
        result = subprocess.run([*wrapper, MICROCAST, "doctor", "--json", *args], env=self.env,
                                capture_output=True)
        self.assertEqual(result.returncode, status, result)
        report = json.loads(result.stdout)
        self.assertEqual(report["ok"], status == 0)
        self.assertIn("lo", [interface["name"] for interface in report["interfaces"]])
        return {check["check"]: check for check in report["checks"]}

    def test_doctor_tests_the_network_only_with_a_neighbour(self):
        alone = self.doctor("--wait=0")
        self.assertEqual([alone[check]["verdict"] for check in ("multicast", "group", "cache")],
                         ["ok", "note", "ok"])
        self.assertNotIn("network", alone)
        self.start("serve", "--port=0").expect("serving")
        wait_for(lambda: self.doctor("--wait=0.3").get("network", {}).get("verdict") == "ok",
                 "multicast from the neighbour")

    def test_doctor_says_what_to_change(self):
        (self.dir / "file").touch()
        checks = self.doctor("--interface=absent0", f"--cache-dir={self.dir}/file/a", status=1)
        for check, option in ("interface", "--interface"), ("cache", "--cache-dir"):
            self.assertEqual(checks[check]["verdict"], "fault")
            self.assertIn(option, checks[check]["advice"])

    def test_doctor_without_the_privilege_to_overhear(self):
        drop = ["setpriv", "--bounding-set=-net_raw"] if os.geteuid() == 0 else []
        checks = self.doctor("--wait=0", "--link-mode=overhear", wrapper=drop, status=1)
        self.assertEqual(checks["overhearing"]["verdict"], "fault")
        self.assertIn("setcap", checks["privileges"]["advice"])


if __name__ == "__main__":
    unittest.main()
