"""Short runs on the testbed. They assert on bytes and counts, never on time."""

import shlex
import sys
import time
import unittest

import programs
from testbed import Air, Testbed, download, missing, wlan_address

TIMEOUT = 120

# Ten frames of 1400 bytes, and then a short one that is not UDP and so is never blocked.
BROADCAST = """from socket import *
s = socket(AF_INET, SOCK_DGRAM)
s.setsockopt(SOL_SOCKET, SO_BROADCAST, 1)
for _ in range(10):
    s.sendto(bytes(1358), ('10.77.0.255', 9))
socket(AF_PACKET, SOCK_RAW).sendto(b'\\xff' * 20, ('wlan0', 0))
"""


def setUpModule():
    if reason := missing():
        raise unittest.SkipTest(reason)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


class Links(unittest.TestCase):
    """The emulator itself."""

    def heard(self, bed, sender):
        """How many of ten broadcasts reach each device."""
        for host in range(len(bed.cell_kbit)):
            bed.spawn(host, "echo 1 > /proc/sys/net/ipv6/conf/wlan0/disable_ipv6").wait()
        before = bed.stats()
        bed.spawn(sender, shlex.join([sys.executable, "-c", BROADCAST])).wait()
        wait_until(lambda: (bed.stats()["air_bytes"] - before["air_bytes"]) % 1400)
        airtime = 1500 * 8 / (bed.air.kbit * 1000)
        return [int((b["receiving"] - a["receiving"]) / airtime)
                for a, b in zip(before["radios"], bed.stats()["radios"])]

    def test_topology(self):
        with Testbed([0] * 4, Air()) as bed:
            self.assertEqual(self.heard(bed, 1), [10, 0, 10, 10])
            bed.set_line()
            self.assertEqual(self.heard(bed, 1), [10, 0, 10, 0])
            self.assertRaises(ValueError, bed.set_in_range, 4, False)

    def test_own_loss(self):
        with Testbed([0] * 3, Air()) as bed:
            bed.set_loss(1, 1.0)
            self.assertEqual(self.heard(bed, 0), [0, 0, 10])
            bed.set_loss(1, None)
            self.assertEqual(self.heard(bed, 0), [0, 10, 10])

    def test_multicast_blocked(self):
        with Testbed([0] * 2, Air()) as bed:
            bed.set_multicast(False)
            self.assertEqual(self.heard(bed, 0), [0, 0])

    def test_tcp_airtime(self):
        with Testbed([0] * 2, Air()) as bed:
            programs.start_tcp(bed, 0, 1, TIMEOUT)
            wait_until(lambda: bed.stats()["air_bytes"] > 500_000)
            stats = bed.stats()
            self.assertAlmostEqual(stats["tcp_air_seconds"] / stats["air_seconds"], 1, delta=0.02)


def once_shared(action):
    """An event that acts as soon as the first segments have crossed the air."""
    def event(bed, processes):
        wait_until(lambda: bed.stats()["air_bytes"] > 200_000)
        action(bed, processes)
    return 0, event


class Group(unittest.TestCase):
    """The elements. A device without an uplink can have the file only from the group."""

    def download(self, bed, command, size=600_000, **options):
        result = download(bed, command, size, TIMEOUT, **options)
        self.assertTrue(result["ok"], f"{result}\n{bed.logs()}")
        return result

    def test_killed_device(self):
        with Testbed([4000, 4000, 4000, 0], Air()) as bed:
            kill = once_shared(lambda bed, processes: bed.kill(processes[0]))
            self.download(bed, programs.fetch(), 2_000_000, events=[kill], ignore=[0])
            self.assertLess((bed.dir / "out-0").stat().st_size, 2_000_000)

    def test_line_of_four(self):
        with Testbed([0] * 4, Air()) as bed:
            bed.set_line()
            result = self.download(bed, programs.share(3), ignore=[0])
            self.assertGreaterEqual(result["air_copies"], 3)

    def test_peers_without_multicast(self):
        with Testbed([0] * 3, Air(overhear=False)) as bed:
            bed.set_multicast(False)
            command = programs.from_first(programs.offer(2),
                                          programs.join(f"peers={wlan_address(0)}"))
            self.assertGreaterEqual(self.download(bed, command, ignore=[0])["air_copies"], 2)

    def test_ipv6_only(self):
        with Testbed([0] * 3, Air()) as bed:
            for host in range(3):
                bed.ip(host, "addr flush dev wlan0 scope global")
            self.download(bed, programs.share(2), ignore=[0])

    def test_interface_readdressed(self):
        def readdress(bed, _):
            bed.ip(1, "link set wlan0 down", "addr flush dev wlan0")
            self.assertLess((bed.dir / "out-1").stat().st_size, 1_500_000)
            # With only the new address, nothing can go on as before.
            bed.spawn(1, "echo 1 > /proc/sys/net/ipv6/conf/wlan0/disable_ipv6").wait()
            bed.ip(1, "link set wlan0 up", "addr add 10.77.0.200/24 brd + dev wlan0")

        with Testbed([0, 0], Air(8000)) as bed:
            self.download(bed, programs.share(1), 1_500_000, events=[once_shared(readdress)],
                          ignore=[0])

    def test_uplink_interface(self):
        with Testbed([8000], Air()) as bed:
            # The routing table prefers the Wi-Fi, which leads nowhere.
            bed.spawn(0, "echo 0 | tee /proc/sys/net/ipv4/conf/*/rp_filter").wait()
            bed.ip(0, "route del default", "route add default dev wwan0 metric 2",
                   "route add default dev wlan0 metric 1")
            result = self.download(bed, programs.fetch("uplink-interface=wwan0"))
            self.assertGreaterEqual(result["cell_copies"], 1)

    def test_no_capture_privilege(self):
        def command(host):
            drop = "setpriv --bounding-set -net_raw,-net_admin " if host == 3 else ""
            return drop + programs.fetch("link-mode=overhear").replace(" -q", "")

        def warnings():
            return [bed.log(host).read_text().count("cannot overhear") for host in range(4)]

        def speed_up(bed, _):
            wait_until(lambda: any(warnings()))
            bed.set_cell(0, 20_000)

        # The link is slow until the device has had time to notice.
        with Testbed([1000, 0, 0, 0], Air(ap=0)) as bed:
            self.download(bed, command, 3_000_000, events=[(0, speed_up)])
            self.assertEqual(warnings(), [0, 0, 0, 1], bed.logs())


if __name__ == "__main__":
    unittest.main()
