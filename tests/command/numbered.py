"""A video whose frames show their number, and a sink from which to read it back."""

import subprocess
from pathlib import Path

FPS = 25
# A frame is this many bars, one for each bit; the sink gives a byte for each.
BITS = 16
LADDER = {32: 100, 48: 200, 64: 400}  # kbit/s by height


def make_video(path: Path, seconds: int, *encoder_options: str, height: int = 32) -> bytes:
    bars = bytes(255 * (number >> bit & 1)
                 for number in range(seconds * FPS) for bit in range(BITS))
    subprocess.run(
        ["ffmpeg", "-v", "error", "-y", "-f", "rawvideo", "-pix_fmt", "gray", "-s", f"{BITS}x1",
         "-r", str(FPS), "-i", "-", "-vf", f"scale={8 * BITS}:{height}:flags=neighbor",
         "-pix_fmt", "yuv420p", "-c:v", "libx264", "-preset", "ultrafast", "-g", str(FPS),
         *encoder_options, str(path)], input=bars, check=True)
    return path.read_bytes()


def make_ladder(folder: Path, seconds: int) -> dict[str, bytes]:
    """HLS by file name: master.m3u8, and fragments of a second called vHEIGHT-NUMBER.ts."""
    folder.mkdir()
    master = "#EXTM3U\n"
    for height, kbit in LADDER.items():
        make_video(folder / f"v{height}-.m3u8", seconds, "-b:v", f"{kbit}k", "-x264-params",
                   f"nal-hrd=cbr:vbv-bufsize={kbit}", "-hls_time", "1", "-hls_playlist_type", "vod",
                   height=height)
        master += (f"#EXT-X-STREAM-INF:BANDWIDTH={kbit * 1000},RESOLUTION={8 * BITS}x{height}\n"
                   f"v{height}-.m3u8\n")
    (folder / "master.m3u8").write_text(master)
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def sink_option(sink: str) -> str:
    return ("--video-sink=videoconvert ! videoscale method=nearest-neighbour add-borders=false"
            f" ! video/x-raw,format=GRAY8,width={BITS},height=1 ! {sink}")


def read_numbers(data: bytes) -> list[int]:
    return [sum((data[start + bit] > 127) << bit for bit in range(BITS))
            for start in range(0, len(data) - BITS + 1, BITS)]
