"""Figures that need no testbed: the optimum, the simulator and the coding benchmark."""

import json
import subprocess
from collections.abc import Sequence

from runner import Result
from scenarios import BUILD_DIR, TCP_PAYLOAD_SHARE, Group

MICROCAST = BUILD_DIR / "tools" / "command" / "microcast"
SIMULATOR = BUILD_DIR / "tests" / "sim" / "mc-sim"
CODING = BUILD_DIR / "tests" / "benchmarks" / "coding"

# A full UDP datagram, over its frame and the airtime that goes with each frame.
UDP_PAYLOAD_SHARE = 1472 / (1514 + 100)


def _output(*command: object, nice: int = 19):
    """Niced, since most of these do not depend on time and the testbeds beside them do."""
    return json.loads(subprocess.run(["nice", f"-n{nice}", *map(str, command)], check=True,
                                     stdout=subprocess.PIPE).stdout)


def _listed(cells: Sequence[float]) -> str:
    return ",".join(f"{kbit:g}" for kbit in cells)


def plan(group: Group) -> Result:
    """The common rate of each scheme in kbit/s, with the headers of TCP and UDP paid for.

    Where nobody has a link, device 0 has the file.
    """
    cells = group.cells if any(group.cells) else [group.air.kbit, *group.cells[1:]]
    return _output(MICROCAST, "plan", "--json", "--loss", group.air.loss,
                   "--cell", _listed([kbit * TCP_PAYLOAD_SHARE for kbit in cells]),
                   "--air", group.air.kbit * UDP_PAYLOAD_SHARE)


def optimum_kbit(group: Group) -> float:
    return plan(group)["pseudo-broadcast"]


def simulate(group: Group) -> Result:
    return _output(SIMULATOR, "--cell", _listed(group.cells), "--air", group.air.kbit,
                   "--loss", group.air.loss, "--size", group.size)


def compare(group: Group) -> Result:
    """The plan, and under "simulated" the rate of the protocol's own code."""
    run = simulate(group)
    return {**plan(group), "ok": run["ok"], "simulated": group.size * 8e-3 / run["seconds"]}


def sweep() -> Result:
    return {"ok": True, **_output(SIMULATOR, "--sweep")}


def coding() -> Result:
    return {"ok": True, "points": _output(CODING, "--sweep", nice=0)}
