"""The commands that devices run on the testbed. Fields in braces are download()'s."""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path

from testbed import Testbed, wlan_address

Command = str | Callable[[int], str]

HERE = Path(__file__).resolve().parent
LAUNCH = "gst-launch-1.0 -q"
SOUP = f"{LAUNCH} souphttpsrc location={{url}} ! filesink location={{out}}"
LIBTORRENT = (shlex.join([sys.executable, str(HERE / "bittorrent.py")])
              + " {url} {out} {host} {hosts} {source}")
AGENT = shlex.join([sys.executable, str(HERE / "agent.py")])
VIEWER = shlex.join([sys.executable, str(HERE / "viewer.py")])


def fetch(properties: str = "", then: str = "", location: str = "{url}",
          interface: str = "wlan0") -> str:
    return (f"{LAUNCH} microcastsrc location={location} interface={interface} {properties}"
            f" {then} ! filesink location={{out}}")


def offer(receivers: int, properties: str = "", interface: str = "wlan0") -> str:
    return (f"{LAUNCH} filesrc location={{source}} ! microcastdistrib stream-name=film"
            f" interface={interface} min-devices={receivers} {properties}")


def join(properties: str = "", interface: str = "wlan0") -> str:
    return fetch(properties, location="microcast://film", interface=interface)


def from_first(sender: str, receiver: str) -> Command:
    return lambda host: receiver if host else sender


def share(receivers: int, properties: str = "") -> Command:
    """Device 0 has the file."""
    return from_first(offer(receivers, properties), join(properties))


def start_tcp(bed: Testbed, sender: int, receiver: int, seconds: float) -> None:
    """A bulk TCP transfer across the Wi-Fi."""
    bed.spawn(receiver, f"{AGENT} tcp_receive")
    bed.spawn(sender, f"{AGENT} tcp_send {wlan_address(receiver)} {seconds}")


def uftp(receivers: int, kbit: int) -> Command:
    """Unencrypted, told its rate, and told its receivers so that it waits for no others."""
    uids = ",".join(f"0x{host:08x}" for host in range(1, receivers + 1))
    return from_first(
        f"uftp -I wlan0 -Y none -R {kbit} -H {uids} -D film {{source}}",
        # The file gets its name only when it is whole.
        "mkdir $HOME/part && ln -s $HOME/film {out} &&"
        " uftpd -d -I wlan0 -U $(printf 0x%08x {host}) -T $HOME/part -D $HOME")


def udpcast(receivers: int, options: str) -> Command:
    return from_first(
        f"udp-sender --interface wlan0 --nokbd --min-receivers {receivers} {options}"
        " --file {source}",
        "udp-receiver --interface wlan0 --nokbd --file {out}")
