#!/usr/bin/python3
"""HLS and DASH on the testbed: copies over the cellular links, and how the links add up.

Every device runs uridecodebin (or playbin3) as fast as it can, and its frames are compared
with those of a local read. Needs root and a build; see docs/adaptive.md.
"""

import argparse
import json
import shlex
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(TESTS / "testbed"))

from testbed import ORIGIN, TCP_PAYLOAD_SHARE, Air, Testbed, missing  # noqa: E402

MAX_COPIES = 1.3
SECONDS = 40
KBIT = 1000
FRAGMENT_SECONDS = 2
FRAMES_PER_SECOND = 10
TIMEOUT = 150

PLAYERS = {
    "uridecodebin": "gst-launch-1.0 -q uridecodebin uri={uri}"
                    " ! video/x-raw ! checksumsink sync=false",
    "playbin3": "gst-launch-1.0 -q playbin3 uri={uri} flags=video+audio+native-video"
                " video-sink='checksumsink sync=false' audio-sink='fakesink sync=false'",
}


@dataclass
class Scenario:
    manifest: str
    cell_kbit: tuple[int, ...] = (500, 500, 500)
    player: str = "uridecodebin"
    frames_of: str = "clip.mp4"
    files: tuple[str, ...] = ("*",)  # what one copy consists of
    live: bool = False
    settings: str = ""


SCENARIOS = {
    "hls": Scenario("ts/v.m3u8"),
    "hls-aes-no-uplink": Scenario("aes/v.m3u8", (700, 800, 0)),
    "hls-ranges": Scenario("ranges/v.m3u8"),
    "hls-playbin3": Scenario("ts/v.m3u8", player="playbin3"),
    "hls-master-low": Scenario("master/v.m3u8", (250, 250, 250), frames_of="low.mp4",
                               files=("low*", "sound*", "init_[12]*"),
                               settings=f"&max-bitrate={KBIT // 2}"),
    "hls-master-high": Scenario("master/v.m3u8", (700, 700, 700),
                                files=("high*", "sound*", "init_[02]*"),
                                settings=f"&min-bitrate={KBIT // 2}"),
    "hls-live": Scenario("live/v.m3u8", (600, 600, 600, 0), live=True),
    "dash": Scenario("number/v.mpd"),
    "dash-single-file": Scenario("single/v.mpd"),
    "dash-playbin3": Scenario("number/v.mpd", player="playbin3"),
}


def checksums(output: str) -> list[str]:
    return [line.split()[1] for line in output.splitlines() if line[:1].isdigit()]


def matches(frames: list[str], expected: list[str], live: bool) -> bool:
    """Live, the demuxer picks its start, and drops a fragment that comes with ENDLIST."""
    if live and frames and frames[0] in expected:
        rest = expected[expected.index(frames[0]):]
        return frames in (rest, rest[:-FRAGMENT_SECONDS * FRAMES_PER_SECOND])
    return frames == expected


def start_live(bed: Testbed, media: Path) -> None:
    """FFmpeg packages the clip in real time; returns once its first fragment is out."""
    (bed.dir / "www" / "live").mkdir()
    playlist = bed.dir / "www" / "live" / "v.m3u8"
    bed.spawn("origin", f"exec ffmpeg -v error -re -i {media}/clip.mp4 -c copy -f hls"
                        f" -hls_time {FRAGMENT_SECONDS} -hls_list_size 5 {playlist}")
    for _ in range(TIMEOUT * 10):
        if playlist.exists():
            return
        time.sleep(0.1)


def run(scenario: Scenario, media: Path, logs: bool) -> dict[str, object]:
    local = PLAYERS["uridecodebin"].format(uri=(media / scenario.frames_of).as_uri())
    expected = checksums(subprocess.check_output(shlex.split(local), text=True, timeout=TIMEOUT))
    uri = shlex.quote(f"microcast+http://{ORIGIN}/{scenario.manifest}#interface=wlan0"
                      + scenario.settings)
    command = PLAYERS[scenario.player].format(uri=uri)

    with Testbed(scenario.cell_kbit, Air()) as bed:
        for folder in media.iterdir():
            (bed.dir / "www" / folder.name).symlink_to(folder)
        bed.spawn("origin", "gst-inspect-1.0 microcastsrc").wait()  # builds the registry
        if scenario.live:
            start_live(bed, media)
        outs = [bed.dir / f"out-{host}" for host in range(len(scenario.cell_kbit))]
        before, start = bed.stats(), time.monotonic()
        players = [bed.spawn(host, f"timeout --foreground {TIMEOUT} {command} >{out}")
                   for host, out in enumerate(outs)]
        ended = [player.wait() for player in players]
        seconds = time.monotonic() - start
        cell_bytes = sum(bed.stats()["cell_bytes"]) - sum(before["cell_bytes"])

        folder = (bed.dir / "www" / scenario.manifest).parent
        size = sum(file.stat().st_size for name in scenario.files for file in folder.glob(name))
        same = [matches(checksums(out.read_text()), expected, scenario.live) for out in outs]
        if logs or any(ended):
            print(bed.logs(), file=sys.stderr)

    # Unlike the testbed's own figure, this counts IP and TCP headers against us.
    copies = cell_bytes / size
    result: dict[str, object] = {
        "ok": all(same) and not any(ended) and copies <= MAX_COPIES,
        "same_frames": f"{sum(same)}/{len(same)}",
        "cell_copies": round(copies, 3),
        "seconds": round(seconds, 1)}
    if not scenario.live:
        links_bps = sum(scenario.cell_kbit) * 1000 * TCP_PAYLOAD_SHARE
        result["share_of_links"] = round(size * 8 / links_bps / seconds, 2)
    return result


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", action="store_true", help="print each device's output")
    parser.add_argument("--seconds", type=int, default=SECONDS, help="of video")
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(SCENARIOS)}")
    args = parser.parse_args()
    if unknown := set(args.names) - set(SCENARIOS):
        parser.error(f"no such scenario: {', '.join(unknown)}")
    if reason := missing():
        parser.exit(77, reason + "\n")

    ok = True
    with tempfile.TemporaryDirectory(prefix="streams-") as media:
        subprocess.run(["sh", str(TESTS / "check" / "data" / "make-streams.sh"), media,
                        str(args.seconds), str(KBIT), str(FRAGMENT_SECONDS)], check=True)
        for name in args.names or SCENARIOS:
            result = run(SCENARIOS[name], Path(media), args.logs)
            print(json.dumps({"scenario": name, **result}), flush=True)
            ok &= bool(result["ok"])
    return 0 if ok else 1


if __name__ == "__main__":
    sys.exit(main())
