"""The film of a journey, in six renditions.

Its pictures are tiny and padded to their rate: the height names the rendition, and decoding is
cheap. A fragment is vRENDITION-NUMBER and a suffix.
"""

import fcntl
import shlex
import shutil
import subprocess
from pathlib import Path

from testbed import BUILD_DIR

KBIT = {64: 300, 72: 750, 80: 1200, 88: 1850, 96: 2850, 104: 4300}  # by height
FPS = 10
SECONDS = 240
FRAGMENT_SECONDS = 4
MANIFESTS = {"hls-ts": "master.m3u8", "hls-fmp4": "master.m3u8", "dash": "master.mpd"}


def _ffmpeg(folder: Path, arguments: str) -> None:
    subprocess.run(["nice", "ffmpeg", "-v", "error", "-nostdin", *shlex.split(arguments)],
                   cwd=folder, check=True)


def _write_hls(folder: Path, fmp4: bool) -> None:
    master = "#EXTM3U\n"
    for height, kbit in KBIT.items():
        container = f"-hls_segment_type fmp4 -hls_fmp4_init_filename v{height}.mp4" if fmp4 else ""
        _ffmpeg(folder, f"-f lavfi -i testsrc2=d={SECONDS}:s=128x{height}:r={FPS}"
                f" -c:v libx264 -preset ultrafast -g {2 * FPS} -b:v {kbit}k -minrate {kbit}k"
                f" -maxrate {kbit}k -bufsize {kbit}k -nal-hrd cbr -f hls {container}"
                f" -hls_time {FRAGMENT_SECONDS} -hls_playlist_type vod v{height}-.m3u8")
        master += (f"#EXT-X-STREAM-INF:BANDWIDTH={kbit * 1050},RESOLUTION=128x{height}\n"
                   f"v{height}-.m3u8\n")
    (folder / "master.m3u8").write_text(master)


def _write_dash(folder: Path) -> None:
    """The fragments of fMP4 HLS serve. FFmpeg's own muxer refuses pictures of unequal shape."""
    _write_hls(folder, fmp4=True)
    renditions = "".join(
        f'<Representation id="{height}" bandwidth="{kbit * 1050}" width="128" height="{height}"/>\n'
        for height, kbit in KBIT.items())
    (folder / "master.mpd").write_text(f"""<?xml version="1.0" encoding="utf-8"?>
<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011"
  type="static" mediaPresentationDuration="PT{SECONDS}S" minBufferTime="PT{FRAGMENT_SECONDS}S">
<Period><AdaptationSet contentType="video" mimeType="video/mp4" codecs="avc1.42c015"
  segmentAlignment="true" startWithSAP="1">
<SegmentTemplate duration="{FRAGMENT_SECONDS}" startNumber="0"
  initialization="v$RepresentationID$.mp4" media="v$RepresentationID$-$Number$.m4s"/>
{renditions}</AdaptationSet></Period>
</MPD>
""")


def make(packaging: str) -> Path:
    """Returns the manifest. The build keeps the film, and runs side by side wait for one maker."""
    folder = BUILD_DIR / "tests" / "testbed" / f"ladder-{packaging}"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            part = folder.with_suffix(".part")
            shutil.rmtree(part, ignore_errors=True)
            part.mkdir()
            if packaging == "dash":
                _write_dash(part)
            else:
                _write_hls(part, fmp4=packaging == "hls-fmp4")
            part.rename(folder)
    return folder / MANIFESTS[packaging]
