#!/usr/bin/python3
"""Seeks on the testbed: through `microcast serve`, over the same seeks from the origin.

A player on the first device plays for a few seconds, seeks to a part that nobody has, and so
on. Any other devices lend their links. Needs root, a build, FFmpeg, and mpv or Chromium with
Selenium for those players; see docs/gateway.md.
"""

import argparse
import http.client
import json
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.parse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(TESTS / "testbed"))

from testbed import BUILD_DIR, ORIGIN, Air, Testbed, missing  # noqa: E402

MAX_RATIO = 1.1
SECONDS = 600
KBIT = 1000
TARGETS_S = (401, 101, 501, 201, 301)
PLAY_S = 4
PLAIN_BYTES = 200_000  # about a key frame and what follows it
TIMEOUT = 200
PORT = 19780
TOKEN = "benchmark-of-seeks"
SERVE = f"{BUILD_DIR}/tools/command/microcast serve --interface=wlan0 --port={PORT}"

GROUPS = {"alone": (2000,), "slow": (1200,), "fast": (10_000,), "group": (2000, 2000, 2000)}

Seek = Callable[[float], None]  # returns once the player shows that second


@contextmanager
def plain(url: str, folder: Path) -> Iterator[Seek]:
    """Reads a little, drops the response, and asks for another range."""
    parts = urllib.parse.urlsplit(url)
    connection = http.client.HTTPConnection(parts.netloc)

    def seek(second: float) -> None:
        connection.close()
        connection.request("GET", parts.path,
                           headers={"Range": f"bytes={int(second * KBIT * 125)}-"})
        responses[:] = [connection.getresponse()]
        assert len(responses[0].read(PLAIN_BYTES)) == PLAIN_BYTES

    responses: list[http.client.HTTPResponse] = []
    seek(0)
    yield seek


@contextmanager
def mpv(url: str, folder: Path) -> Iterator[Seek]:
    path = folder / "mpv.socket"
    process = subprocess.Popen(["mpv", "--no-config", "--really-quiet", "--idle", "--vo=null",
                                "--ao=null", "--ytdl=no", f"--input-ipc-server={path}"])
    try:
        with socket.socket(socket.AF_UNIX) as control:
            for _ in range(TIMEOUT * 10):
                if control.connect_ex(str(path)) == 0:
                    break
                time.sleep(0.1)
            events = control.makefile()

            def command(*words: object) -> None:
                control.sendall(json.dumps({"command": words}).encode() + b"\n")
                assert any(json.loads(line).get("event") == "playback-restart" for line in events)

            command("loadfile", url)
            yield lambda second: command("seek", second, "absolute")
    finally:
        process.terminate()
        process.wait()


@contextmanager
def chromium(url: str, folder: Path) -> Iterator[Seek]:
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    for flag in ("headless", "no-sandbox", "disable-gpu", "disable-background-networking",
                 "disable-component-update", "no-proxy-server",
                 f"host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE {ORIGIN}"):
        options.add_argument(f"--{flag}")
    page = folder / "page.html"
    page.write_text("<video id=film muted autoplay></video>")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        def change(name: str, value: object, event: str) -> None:
            driver.execute_async_script(
                "const [name, value, event, done] = arguments;"
                "film.addEventListener(event, () => done(), {once: true}); film[name] = value",
                name, value, event)

        driver.set_script_timeout(TIMEOUT)
        driver.get(page.as_uri())
        change("src", url, "playing")
        yield lambda second: change("currentTime", second, "seeked")


PLAYERS = {player.__name__: player for player in (plain, mpv, chromium)}


def open_in_gateway(url: str) -> str:
    for _ in range(TIMEOUT * 10):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", PORT)) == 0:
                break
        time.sleep(0.1)
    connection = http.client.HTTPConnection("127.0.0.1", PORT)
    connection.request("POST", "/api/streams", json.dumps({"location": url}),
                       {"Authorization": f"Bearer {TOKEN}"})
    return f"http://127.0.0.1:{PORT}{json.load(connection.getresponse())['media']}"


def play(player: str, url: str) -> list[float]:
    """Runs on the device."""
    waits = []
    with tempfile.TemporaryDirectory() as folder, PLAYERS[player](url, Path(folder)) as seek:
        for second in TARGETS_S:
            time.sleep(PLAY_S)
            start = time.monotonic()
            seek(second)
            waits.append(round(time.monotonic() - start, 3))
    return waits


def measure(player: str, cell_kbit: tuple[int, ...], film: Path, served: bool,
            logs: bool) -> list[float]:
    with Testbed(cell_kbit, Air()) as bed:
        (bed.dir / "www" / film.name).symlink_to(film)
        (bed.dir / "token").write_text(TOKEN)
        for host in range(len(cell_kbit) if served else 0):
            bed.spawn(host, f"MICROCAST_KEY={TOKEN} exec {SERVE} --token-file={bed.dir}/token")
        out = bed.dir / "waits"
        status = bed.spawn(0, f"exec {sys.executable} {Path(__file__).resolve()} --players={player}"
                              f" --play=http://{ORIGIN}/{film.name} {'--served' * served} >{out}"
                           ).wait(TIMEOUT)
        if logs or status:
            print(bed.logs(), file=sys.stderr)
        return list(json.loads(out.read_text()))


def make_film(path: Path) -> None:
    """Noise keeps the encoder at its rate. Ten seconds of it are repeated."""
    clip = path.with_name("clip.mp4")
    ffmpeg = ["ffmpeg", "-v", "error", "-nostdin"]
    picture = "testsrc2=s=320x180:r=25:d=10,noise=alls=40:allf=t"
    subprocess.run([*ffmpeg, "-f", "lavfi", "-i", picture,
                    "-c:v", "libx264", "-preset", "ultrafast", "-g", "50", "-b:v", f"{KBIT}k",
                    "-maxrate", f"{KBIT}k", "-bufsize", f"{KBIT}k", clip], check=True)
    subprocess.run([*ffmpeg, "-stream_loop", str(SECONDS // 10 - 1), "-i", clip, "-c", "copy",
                    "-movflags", "faststart", path], check=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", action="store_true", help="print each device's output")
    parser.add_argument("--players", default=",".join(PLAYERS), help="default: %(default)s")
    parser.add_argument("--play", help=argparse.SUPPRESS)
    parser.add_argument("--served", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(GROUPS)}")
    args = parser.parse_args()
    players = args.players.split(",")
    if args.play:
        url = open_in_gateway(args.play) if args.served else args.play
        print(json.dumps(play(players[0], url)))
        return 0
    if unknown := set(args.names) - set(GROUPS) | set(players) - set(PLAYERS):
        parser.error(f"no such group or player: {', '.join(unknown)}")
    lacking = [name for name in ("ffmpeg", *players) if name != "plain" and not shutil.which(name)]
    if reason := missing() or lacking and f"the benchmark needs {', '.join(lacking)}":
        parser.exit(77, f"{reason}\n")

    ok = True
    with tempfile.TemporaryDirectory(prefix="seek-") as media:
        film = Path(media) / "film.mp4"
        make_film(film)
        for name in args.names or GROUPS:
            for player in players:
                direct, served = (measure(player, GROUPS[name], film, through, args.logs)
                                  for through in (False, True))
                ratio = statistics.median(served) / statistics.median(direct)
                print(json.dumps({"group": name, "player": player, "ok": ratio <= MAX_RATIO,
                                  "ratio": round(ratio, 2), "origin_s": direct,
                                  "gateway_s": served}), flush=True)
                ok &= ratio <= MAX_RATIO
    return 0 if ok else 1


if __name__ == "__main__":
    sys.exit(main())
