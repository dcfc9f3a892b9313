"""What the command's tests share: an origin, running devices, and a base class."""

import hashlib
import http.server
import json
import os
import queue
import re
import secrets
import signal
import subprocess
import tempfile
import threading
import time
import unittest
import urllib.parse
from pathlib import Path

SOURCE_DIR = Path(__file__).resolve().parents[2]
BUILD_DIR = Path(os.environ.get("MC_BUILD_DIR", SOURCE_DIR / "build")).resolve()
MICROCAST = str(BUILD_DIR / "tools" / "command" / "microcast")
# Reached only by a test that fails.
PATIENCE = 90


def wait_for(condition, what):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"never saw {what}")
        time.sleep(0.05)
    return value


class OriginHandler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    CHUNK = 16384

    def do_GET(self):
        origin = self.server
        name = urllib.parse.unquote(self.path.partition("?")[0][1:])
        origin.asked_for.append(name)
        data = origin.files.get(name, 404)
        if isinstance(data, int):
            self.send_error(data)
            return
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", "bytes=0-"))
        start, end = int(asked[1]), min(int(asked[2] or len(data)) + 1, len(data))
        if "Range" not in self.headers:
            self.send_response(200)
        elif start < end:
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {start}-{end - 1}/{len(data)}")
        else:
            self.send_response(416)
            self.send_header("Content-Range", f"bytes */{len(data)}")
        self.send_header("Content-Length", str(max(end - start, 0)))
        self.send_header("ETag", f'"{hashlib.sha1(data).hexdigest()}"')
        self.end_headers()
        for offset in range(start, end, self.CHUNK):
            with origin.changed:
                origin.changed.wait_for(lambda: offset < origin.limit, PATIENCE)
            chunk = data[offset:min(offset + self.CHUNK, end)]
            self.wfile.write(chunk)
            with origin.changed:
                origin.sent_bytes += len(chunk)
            if origin.bytes_per_second:
                time.sleep(len(chunk) / origin.bytes_per_second)

    def log_message(self, *_):
        pass


class Origin(http.server.ThreadingHTTPServer):
    """Serves `files`, each bytes or a status, and holds back what lies past a limit."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), OriginHandler)
        self.files = {}
        self.asked_for = []  # their names
        self.bytes_per_second = 0  # of each response
        self.sent_bytes = 0  # of bodies
        self.limit, self.changed = float("inf"), threading.Condition()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def publish(self, name, data):
        self.files[name] = data
        return f"http://127.0.0.1:{self.server_port}/{urllib.parse.quote(name, safe='')}"

    def publish_ladder(self, files):
        return {name: self.publish(name, data) for name, data in files.items()}["master.m3u8"]

    def heights_asked_for(self):
        """Of the fragments of a ladder."""
        return {int(match[1]) for name in self.asked_for
                if (match := re.fullmatch(r"v(\d+)-\d+\.ts", name))}

    def hold_from(self, limit=float("inf")):
        with self.changed:
            self.limit = limit
            self.changed.notify_all()

    def handle_error(self, *_):
        """A client that hangs up is no fault."""

    def close(self):
        self.hold_from()
        self.shutdown()
        self.server_close()


class Device:
    """A running `microcast ... --json`."""

    def __init__(self, argv, **options):
        self._log = tempfile.TemporaryFile("w+", errors="replace")
        self.process = subprocess.Popen(argv, text=True, stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE, stderr=self._log, **options)
        self._lines = queue.Queue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self._lines.put(line)
        self._lines.put(None)

    def expect(self, name, where=lambda event: True):
        """Skips to the next event of that name for which `where` holds."""
        deadline, skipped = time.monotonic() + PATIENCE, []
        try:
            while line := self._lines.get(timeout=max(deadline - time.monotonic(), 0)):
                event = json.loads(line)
                if event["event"] == name and where(event):
                    return event
                skipped.append(event)
        except queue.Empty:
            pass
        raise AssertionError(f"no such {name!r} after {skipped[-5:]}\n{self.log()}")

    def tell(self, line):
        print(line, file=self.process.stdin, flush=True)

    def log(self):
        return os.pread(self._log.fileno(), 1 << 20, 0).decode(errors="replace")

    def wait(self):
        return self.process.wait(PATIENCE)

    def stop(self, number=signal.SIGINT):
        self.process.send_signal(number)
        return self.wait()

    def close(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()
        for stream in self.process.stdin, self.process.stdout, self._log:
            stream.close()


class GroupTest(unittest.TestCase):
    """Has an empty folder, an origin, and a group of its own on loopback."""

    def setUp(self):
        self.dir = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.origin = Origin()
        self.addCleanup(self.origin.close)
        self.group = f"test-{secrets.token_hex(6)}"
        self.env = {**os.environ, "MICROCAST_INTERFACE": "lo", "MICROCAST_GROUP": self.group,
                    "MICROCAST_LINGER": "0", "G_DEBUG": "fatal-criticals"}

    def microcast(self, *args, status=0, **options):
        """Runs the command to its end, and checks its exit status."""
        result = subprocess.run(
            [MICROCAST, *args], timeout=PATIENCE,
            **{"cwd": self.dir, "env": self.env, "stdin": subprocess.DEVNULL,
               "stdout": subprocess.PIPE, "stderr": subprocess.PIPE,
               "errors": "surrogateescape", **options})
        self.assertEqual(result.returncode, status, f"{args}: {result.stderr}")
        return result

    def last_json(self, *args, **options):
        lines = self.microcast(*args, "--json", **options).stdout.splitlines()
        return [json.loads(line) for line in lines][-1]

    def start(self, *args):
        device = Device([MICROCAST, *args, "--json"], cwd=self.dir, env=self.env)
        self.addCleanup(device.close)
        return device

    def files(self):
        return sorted(path.name for path in self.dir.iterdir())
