"""The elements on the kernel's real 802.11 and Bluetooth stacks; `run` starts this.

Consoles, logs and captures stay in the build folder, under tests/radio.
"""

import os
import random
import re
import shutil
import struct
import subprocess
import unittest
from pathlib import Path

from machine import Machine, output, unpack_kernel

BUILD = Path(os.environ["MC_BUILD_DIR"])
FOLDER = BUILD / "tests" / "radio"
KERNEL = FOLDER / "kernel"
# The first radio of mac80211_hwsim.
ACCESS_POINT = "02:00:00:00:00:00"


def setUpModule():
    FOLDER.mkdir(parents=True, exist_ok=True)
    unpack_kernel(KERNEL)


def fields(text):
    return dict(re.findall(r'([\w-]+)=\(\w+\)"?([^,;"]*)', text))


class Streaming(unittest.TestCase):
    size = 0

    @classmethod
    def setUpClass(cls):
        cls.work = FOLDER / cls.__name__.lower()
        shutil.rmtree(cls.work, ignore_errors=True)
        (cls.work / "plugins").mkdir(parents=True)
        installed = output("pkg-config", "--variable=pluginsdir", "gstreamer-1.0", text=True)
        shutil.copy(Path(installed.strip(), "libgstcoreelements.so"), cls.work / "plugins")
        shutil.copy(BUILD / "gst/elements/libgstmicrocast.so", cls.work / "plugins")
        cls.source = random.Random(1).randbytes(cls.size)
        (cls.work / "source.bin").write_bytes(cls.source)

    def stats(self, name):
        """The fullest stats that a device posted, with its rows under "devices"."""
        log = (self.work / f"{name}.log").read_text()
        self.assertNotIn("Failed with", log, log[-2000:])
        posts = []
        for line in log.replace("\\", "").splitlines():
            if "link-mode=" in line:
                totals, *rows = line.split('"device, ')
                posts.append(dict(fields(totals), devices=[fields(row) for row in rows]))
        return max(reversed(posts), key=lambda post: (
            max(int(post["group-bytes"]), int(post["sent-bytes"])) >= self.size,
            len(post["devices"])))

    def assert_received(self, name):
        stats = self.stats(name)
        self.assertTrue((self.work / f"{name}.bin").read_bytes() == self.source, name)
        self.assertEqual(int(stats["group-bytes"]), self.size)
        self.assertEqual(stats["bad-segments"], "0")
        return stats


class WiFi(Streaming):
    size = 2_000_000

    @classmethod
    def setUpClass(cls):
        super().setUpClass()
        with Machine(KERNEL, cls.work, "wifi.sh", {}) as machine:
            machine.wait()

    def frames(self, run, expression):
        """tcpdump's line for each matching frame that the listener's radio heard."""
        return output("tcpdump", "-n", "-e", "-q", "-r", self.work / f"{run}.pcap", expression,
                      stderr=subprocess.DEVNULL, text=True).splitlines()

    def copies(self, run, expression):
        lines = self.frames(run, f"udp and {expression}")
        return sum(int(line.rpartition("length ")[2]) for line in lines) / self.size

    def assert_group(self, run):
        """Returns the sender's stats."""
        for device in 0, 2:
            self.assertEqual(self.assert_received(f"{run}-{device}")["interface"], "wlan0")
        stats = self.stats(f"{run}-1")
        self.assertEqual(len(stats["devices"]), 3)
        print(f"\n{run}: {stats['link-mode']} ({stats['link-reason']}), "
              f"{int(stats['sent-bytes']) / self.size:.2f} copies sent")
        return stats

    def assert_overheard(self, run, access_point):
        stats = self.assert_group(run)
        self.assertEqual(stats["link-mode"], "overhear")
        (row,) = [row for row in stats["devices"] if row["access-point"] == "true"]
        self.assertTrue(row["address"].startswith(access_point), row)
        self.assertEqual(self.stats(f"{run}-2")["devices"][0]["overhears"], "true")

        # The listener had the file although next to nothing was addressed to it.
        self.assertGreater(self.copies(run, f"wlan dst {ACCESS_POINT}"), 0.9)
        self.assertLess(self.copies(run, f"not wlan dst {ACCESS_POINT}"), 0.25)
        self.cut_fixture(run)

    def cut_fixture(self, run):
        """Keeps a few small and large frames, for tests/check/captures."""
        data = (self.work / f"{run}.pcap").read_bytes()
        records, at = [], 24
        while at < len(data):
            end = at + 16 + struct.unpack_from("<I", data, at + 8)[0]
            records.append(data[at:end])
            at = end
        large = [record for record in records if len(record) > 1400]
        small = [record for record in records if len(record) <= 1400]
        kept = small[::len(small) // 24] + large[::len(large) // 6]
        (self.work / "captures").mkdir(exist_ok=True)
        (self.work / "captures" / f"{run}.pcap").write_bytes(data[:24] + b"".join(kept))

    def test_open_network_is_overheard(self):
        self.assert_overheard("open", "192.168.7.1:")

    def test_ipv6_link_local_is_overheard(self):
        self.assert_overheard("ipv6", "[fe80::")

    def test_wpa2_falls_back(self):
        stats = self.assert_group("wpa2")
        self.assertIn(stats["link-mode"], ["multicast", "unicast"])
        self.assertTrue(stats["link-reason"])
        self.cut_fixture("wpa2")

    def test_isolated_stations_are_served_through_the_access_point(self):
        self.assert_group("isolated")
        self.assertIn("2", [row["hops"] for row in self.stats("isolated-2")["devices"]])

    def test_multicast_goes_at_the_basic_rate(self):
        lines = self.frames("open", "dst net 239.255.77.0/24 and dir fromds")
        self.assertEqual({re.search(r"\S+ Mb/s", line)[0] for line in lines}, {"24.0 Mb/s"})


class Bluetooth(Streaming):
    size = 500_000

    def guest(self, role, socket_options):
        return Machine(KERNEL, self.work, "bluetooth.sh", {"role": role}, [
            "-chardev", f"socket,id=air,path=air.socket,{socket_options}",
            "-device", "virtio-serial-pci", "-device", "virtserialport,chardev=air"])

    def test_file_crosses_rfcomm(self):
        with self.guest("server", "server=on") as server, \
                self.guest("client", "reconnect=1") as client:
            client.wait()
            server.wait()
        _, sender = self.assert_received("bluetooth-1")["devices"]
        self.assertRegex(sender["address"], r"^([0-9A-F]{2}:){5}[0-9A-F]{2}$")
        copies = int(self.stats("bluetooth-0")["sent-bytes"]) / self.size
        print(f"\nbluetooth: {copies:.2f} copies sent")


if __name__ == "__main__":
    unittest.main()
