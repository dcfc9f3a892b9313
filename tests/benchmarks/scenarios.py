"""What is measured on the testbed. Each function is one run, and returns its figures.

`ok` is false when a run gave no figures; `logs` then says why.
"""

import json
import math
import os
import shlex
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from statistics import mean

from runner import Result

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "testbed"))

import agent  # noqa: E402
import programs  # noqa: E402
import traces  # noqa: E402
from journey import Journey  # noqa: E402
from testbed import BUILD_DIR, TCP_PAYLOAD_SHARE, Air, Event, Testbed, download  # noqa: E402

PAPER_CELLS = (480, 550, 600, 670, 0, 0, 0)
PAPER_SIZE = 9_930_000


@dataclass(frozen=True)
class Group:
    """A testbed and its file; the defaults are the paper's experiment."""

    cells: Sequence[float] = PAPER_CELLS
    air: Air = field(default_factory=Air)
    size: int = PAPER_SIZE
    rtt_ms: float = 60
    line: bool = False
    timeout: float = 300

    def bed(self) -> Testbed:
        return Testbed(self.cells, self.air, self.rtt_ms)

    def seconds_at_best(self) -> float:
        return self.size * 8 / (1000 * TCP_PAYLOAD_SHARE * (sum(self.cells) or self.air.kbit))


def _download(bed: Testbed, group: Group, command: programs.Command, **options) -> Result:
    if group.line:
        bed.set_line()
    result = download(bed, command, group.size, group.timeout, **options)
    if result["ok"]:
        result["mean_kbit"] = round(mean(group.size * 8e-3 / seconds
                                         for seconds in result["device_seconds"]))
    return {**result, "logs": bed.logs()}


def transfer(group: Group, command: programs.Command, ignore: Sequence[int] = (),
             events: Sequence[tuple[float, Event]] = ()) -> Result:
    with group.bed() as bed:
        return _download(bed, group, command, ignore=ignore, events=events)


def fetch(group: Group, properties: str = "", then: str = "") -> Result:
    return transfer(group, programs.fetch(properties, then))


def share(group: Group, properties: str = "") -> Result:
    return transfer(group, programs.share(len(group.cells) - 1, properties), ignore=[0])


def kill(group: Group, victim: int, second: float, properties: str = "") -> Result:
    return transfer(group, programs.fetch(properties), ignore=[victim],
                    events=[(second, lambda bed, processes: bed.kill(processes[victim]))])


def edge_of_range(group: Group, loss: float, properties: str = "") -> Result:
    """How the others fare while the last device loses `loss` of all frames."""
    last = len(group.cells) - 1
    return transfer(group, programs.fetch(properties), ignore=[last],
                    events=[(0, lambda bed, _: bed.set_loss(last, loss))])


def tunnel(group: Group, start: float, end: float, properties: str = "") -> Result:
    """All links are down from second `start` to `end`."""
    rates = [[0, kbit] for kbit in group.cells]
    return transfer(group, programs.fetch(properties), events=[
        (second, partial(traces.set_links, rates, up)) for up, second in enumerate((start, end))])


def changing_links(journey: Journey, properties: str = "") -> Result:
    """A file that the links can just carry in the journey's time."""
    timeout = 4 * journey.seconds
    rates = replace(journey, seconds=timeout).rates()
    size = int(traces.offered_bytes(rates, journey.seconds))
    group = Group(list(map(max, rates)), journey.air, size, journey.rtt_ms, timeout=timeout)
    result = transfer(group, programs.fetch(properties), events=traces.as_events(rates))
    if result.pop("share_of_links", None) is not None:  # that is of steady links
        result["share_of_offered"] = round(size / traces.offered_bytes(rates, result["seconds"]), 3)
    return result


def plain_tcp(journey: Journey) -> Result:
    """What one endless response on each link takes of what it offers in the journey's time."""
    rates = journey.rates("alone")
    offered = traces.offered_bytes(rates, journey.seconds)
    with Testbed(list(map(max, rates)), journey.air, journey.rtt_ms) as bed:
        url = bed.publish("film", b"")
        os.truncate(bed.dir / "www" / "film", 2 * int(offered))
        outs = [bed.dir / f"out-{host}" for host in range(len(rates))]
        traces.set_links(rates, 0, bed)
        start = time.monotonic()
        for host, out in enumerate(outs):
            bed.spawn(host, f"exec curl --silent --show-error --no-buffer --output {out} {url}")
        for second in range(journey.seconds):
            traces.set_links(rates, second, bed)
            time.sleep(max(0, start + second + 1 - time.monotonic()))
        received = sum(out.stat().st_size for out in outs if out.exists())
        return {"ok": received > 0, "share_of_offered": round(received / offered, 3),
                "logs": bed.logs()}


def beside_tcp(group: Group, sender: int, properties: str = "") -> Result:
    """Device 0 shares a file with all but the last two, while TCP runs to the last."""
    last = len(group.cells) - 1
    sharing = programs.share(last - 2, properties)
    with group.bed() as bed:
        start = {}

        def mark(*_: object) -> None:
            start.update(bed.stats(), time=time.monotonic())

        programs.start_tcp(bed, sender, last, group.timeout)
        # The first second, in which TCP has the channel to itself, does not count.
        result = _download(bed, group, lambda host: sharing(host) if host < last - 1 else "true",
                           ignore=[0, last - 1, last], events=[(1, mark)])
        if result["ok"]:
            seconds = bed.stats()["tcp_air_seconds"] - start["tcp_air_seconds"]
            result["tcp_share"] = round(seconds / (time.monotonic() - start["time"]), 3)
        return result


def usage(group: Group, command: str) -> Result:
    """Adds what each device's whole process and radios used, from start to exit."""
    with group.bed() as bed:
        result = _download(bed, group, f"/usr/bin/time -o {{out}}.usage -f '%U %S %w %M' {command}",
                           wait=True)
        if result["ok"]:
            result["devices"] = []
            for host, radio in enumerate(bed.stats()["radios"]):
                user, system, wakeups, kib = (bed.dir / f"out-{host}.usage").read_text().split()
                result["devices"].append({"cpu": float(user) + float(system), **radio,
                                          "wakeups": int(wakeups), "mib": int(kib) / 1024})
        return result


def memory(properties: str = "") -> Result:
    """The larger peak of a device that fetches and one that has all from the group."""
    peaks = []
    for size in 20_000_000, 200_000_000:
        result = usage(Group((100_000, 0), Air(300_000), size, 20), programs.fetch(properties))
        if not result["ok"]:
            return result
        peaks.append([device["mib"] for device in result["devices"]])
    return {"ok": True, "peak_mib": round(max(peaks[0] + peaks[1]), 1),
            "growth_mib": round(max(large - small for small, large in zip(*peaks)), 1)}


def receiver_cpu(properties: str = "") -> Result:
    group = Group((20_000 / TCP_PAYLOAD_SHARE, 0), Air(60_000, loss=0.1), 75_000_000)
    result = usage(group, programs.fetch(properties))
    if result["ok"]:
        # Over the time that the file takes at that rate: a slower run is no cheaper.
        cpu = result.pop("devices")[1]["cpu"]
        result["cpu_percent"] = round(100 * cpu / group.seconds_at_best(), 2)
    return result


def loopback(properties: str = "") -> Result:
    group = Group((0,), size=500_000_000, timeout=60)
    properties = f"key=benchmark {properties}"
    with group.bed() as bed:
        result = _download(bed, group, programs.offer(1, properties, "lo") + " & "
                           + programs.join(properties, "lo"))
    if result["ok"]:
        return {"ok": True, "seconds": result["seconds"],
                "gbit": round(result["mean_kbit"] / 1e6, 3)}
    return result


def _wakeups(pid: int) -> int:
    return sum(int(line.split()[1]) for status in Path(f"/proc/{pid}/task").glob("*/status")
               for line in status.read_text().splitlines() if line.startswith("voluntary_ctxt"))


def idle(devices: int, properties: str = "") -> Result:
    """Wake-ups of all threads of players that have their whole film, and are stalled."""
    size, settle, window = 1_000_000, 15, 20
    with Testbed([8000] * devices, Air()) as bed:
        url = bed.publish("film", os.urandom(size))
        os.mkfifo(bed.dir / "pipe")
        with open(bed.dir / "pipe", "r+b", buffering=0):  # never read
            command = "exec " + programs.fetch(properties).format(url=url, out=bed.dir / "pipe")
            processes = [bed.spawn(host, command) for host in range(devices)]
            time.sleep(settle)
            before = [_wakeups(process.pid) for process in processes]
            time.sleep(window)
            rates = [(_wakeups(p.pid) - count) / window for p, count in zip(processes, before)]
            ok = all(p.poll() is None for p in processes) and sum(bed.stats()["cell_bytes"]) > size
        return {"ok": ok, "wakeups_per_second": round(max(rates), 2), "logs": bed.logs()}


def live_delay(properties: str = "") -> Result:
    """From the sender's input to each of three receivers' output; what is lost is late."""
    kbit, seconds, warm_up, receivers = 2000, 30, 3, 3
    per_second = kbit * 1000 // (8 * agent.RECORD.size)
    with Testbed([0] * (1 + receivers), Air(loss=0.1)) as bed:
        reports = [bed.dir / f"delays-{host}" for host in range(receivers)]
        processes = [
            bed.spawn(1 + host, f"{programs.LAUNCH} microcastsrc location=microcast://camera"
                      f" interface=wlan0 {properties} ! fdsink sync=false"
                      f" | {programs.AGENT} live_receive {report}")
            for host, report in enumerate(reports)]
        bed.spawn(0, f"{programs.AGENT} live_send {kbit} {per_second * (warm_up + seconds)}"
                  f" | {programs.LAUNCH} fdsrc ! microcastdistrib stream-name=camera"
                  f" interface=wlan0 is-live=true {properties}")
        for process in processes:
            process.wait(warm_up + seconds + 60)
        delays = sorted(report.get(str(number), math.inf)
                        for report in (json.loads(path.read_text()) for path in reports)
                        for number in range(per_second * warm_up, per_second * (warm_up + seconds)))
        return {"ok": True, "median_ms": round(1000 * delays[len(delays) // 2], 1),
                "p99_ms": round(1000 * delays[len(delays) * 99 // 100], 1),
                "lost": delays.count(math.inf), "logs": bed.logs()}


def _film() -> Path:
    """Three minutes at 400 kbit/s, with a key frame every two seconds and the index first."""
    path = BUILD_DIR / "tests" / "benchmarks" / "film.mp4"
    if not path.exists():
        part = path.with_name(f"film-{os.getpid()}.mp4")
        subprocess.run(shlex.split(
            "ffmpeg -v error -y -f lavfi -i testsrc2=320x180:25:180 -c:v libx264 -preset ultrafast"
            " -b:v 400k -g 50 -movflags +faststart") + [str(part)], check=True)
        part.rename(path)
    return path


def _hold_film(bed: Testbed, host: int, url: str, properties: str) -> None:
    """The device fetches the whole film quickly, and then stays in the group."""
    out, size = bed.dir / "held", _film().stat().st_size
    bed.set_cell(host, 20_000)
    bed.spawn(host, "exec " + programs.fetch(properties).format(url=url, out=out)
              + " buffer-mode=unbuffered appsrc ! fakesink async=false")
    deadline = time.monotonic() + 60
    while not out.exists() or out.stat().st_size < size:
        if time.monotonic() > deadline:
            raise TimeoutError(f"the neighbour never had the film\n{bed.logs()}")
        time.sleep(0.1)
    bed.set_cell(host, bed.cell_kbit[host])


def _first_frames(source: str, held_open: str, cells: Sequence[float],
                  holder: str | None = None) -> Result:
    """All devices start at one moment, and seek at another; the means of their waits.

    `holder` is the properties of one more device, with a link like the first, that has the film.
    """
    with Testbed([*cells, *cells[:holder is not None]], Air()) as bed:
        url = bed.publish("film.mp4", _film().read_bytes())
        if holder is not None:
            _hold_film(bed, len(cells), url, holder)
        start = time.monotonic() + 5
        processes = [
            bed.spawn(host, shlex.join([
                str(BUILD_DIR / "tests" / "benchmarks" / "first-frame"), str(_film()), str(start),
                source.format(url=url, host=host), held_open]))
            for host in range(len(cells))]
        if any([process.wait(90) for process in processes]):
            return {"ok": False, "logs": bed.logs()}
        waits = [json.loads(bed.log(host).read_text().splitlines()[-1])
                 for host in range(len(cells))]
        return {"ok": True, **{key: round(mean(wait[key] for wait in waits), 3)
                               for key in waits[0]}}


def _over_souphttpsrc(result: Result, peer: Result) -> Result:
    if not peer["ok"]:
        return peer
    for key in ("first", "seek") if result["ok"] else ():
        result[f"souphttpsrc_{key}_seconds"] = peer[f"{key}_seconds"]
        result[f"{key}_ratio"] = round(result[f"{key}_seconds"] / peer[f"{key}_seconds"], 3)
    return result


def first_frame(formed: bool, properties: str = "") -> Result:
    """Against souphttpsrc on the same links. A formed group has nothing of the film yet."""
    cells, ours = PAPER_CELLS[:4], f"microcastsrc interface=wlan0 {properties}"
    peer = _first_frames("souphttpsrc location={url}", "", cells)
    if formed:
        result = _first_frames(ours + " location={url}", ours + " location=microcast://idle", cells)
    else:
        result = _first_frames(ours + " location={url} group=alone-{host}", "", cells)
    return _over_souphttpsrc(result, peer)


def held_by_neighbour(properties: str = "") -> Result:
    """A device that is in no group yet starts late on a film that its neighbour has."""
    cells, ours = PAPER_CELLS[1:2], f"microcastsrc interface=wlan0 {properties} location={{url}}"
    return _over_souphttpsrc(_first_frames(ours, "", cells, holder=properties),
                             _first_frames("souphttpsrc location={url}", "", cells))


def equal_split(group: Group) -> Result:
    """Until each device has its equal part. Passing the parts round is taken to be free."""
    hosts = range(len(group.cells))
    with group.bed() as bed:
        data = os.urandom(group.size)
        url, start = bed.publish("film", data), time.monotonic()
        for process in [bed.spawn(host, f"{programs.AGENT} equal_share {url} {bed.dir}/out-{host}"
                                  f" {host} {len(hosts)} {group.size}") for host in hosts]:
            process.wait(group.timeout)
        seconds = round(time.monotonic() - start, 2)
        parts = b"".join((bed.dir / f"out-{host}").read_bytes() for host in hosts)
        return {"ok": parts == data, "seconds": seconds, "logs": bed.logs()}
