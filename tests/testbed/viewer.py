"""Watch a URI in real time, as an application does: it pauses while the pipeline buffers.

Usage: viewer.py PLAYER URI FRAMES STATS

Every frame adds a line to FRAMES: seconds since the start, its timestamp and its height. Every
second adds microcastsrc's `stats` to STATS, as a line of JSON.
"""

import json
import sys
import time

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402


def read_stats(source: Gst.Element) -> dict[str, object]:
    stats = source.props.stats
    names = map(stats.nth_field_name, range(stats.n_fields()))
    return {name: stats.get_value(name) for name in names if name != "devices"}


def main(factory: str, uri: str, frames_path: str, stats_path: str) -> int:
    Gst.init(None)
    player, sink = Gst.ElementFactory.make(factory), Gst.ElementFactory.make("fakesink")
    sink.props.sync = sink.props.signal_handoffs = True
    player.props.uri, player.props.video_sink = uri, sink
    sources = []
    if uri.startswith("microcast"):
        player.connect("source-setup", lambda _, source: sources.append(source))

    with open(frames_path, "w", buffering=1) as frames, open(stats_path, "w", buffering=1) as stats:
        start = time.monotonic()

        def shown(_: Gst.Element, buffer: Gst.Buffer, pad: Gst.Pad) -> None:
            height = pad.get_current_caps().get_structure(0).get_value("height")
            frames.write(f"{time.monotonic() - start:.3f} {buffer.pts / Gst.SECOND:.3f} {height}\n")

        sink.connect("handoff", shown)
        player.set_state(Gst.State.PLAYING)
        kinds = (Gst.MessageType.EOS | Gst.MessageType.ERROR | Gst.MessageType.WARNING
                 | Gst.MessageType.BUFFERING)
        bus, buffering, sample_at = player.get_bus(), False, 1.0
        while True:
            now = time.monotonic() - start
            if now >= sample_at:
                sample_at = now + 1
                if sources:
                    print(json.dumps({"at": round(now, 2), "buffering": buffering,
                                      **read_stats(sources[0])}, default=str), file=stats)
            if not (message := bus.timed_pop_filtered(int((sample_at - now) * Gst.SECOND), kinds)):
                continue
            now = time.monotonic() - start
            if message.type == Gst.MessageType.WARNING:
                print(f"{now:.1f} s: {message.parse_warning()[0].message}", file=sys.stderr)
            elif message.type != Gst.MessageType.BUFFERING:
                break
            elif buffering != (message.parse_buffering() < 100):
                buffering = not buffering
                player.set_state(Gst.State.PAUSED if buffering else Gst.State.PLAYING)
        if failed := message.type == Gst.MessageType.ERROR:
            error, detail = message.parse_error()
            print(f"{now:.1f} s: {error.message}\n{detail}", file=sys.stderr)
        player.set_state(Gst.State.NULL)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
