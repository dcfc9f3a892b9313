"""Every name of the release still holds. Additions pass; a removal or a change fails.

names.txt has a fact a line, as this file gathers them from the release when it is run with
--record. The facts come from a running build, never from its sources.
"""

import io
import json
import re
import subprocess
import sys
import unittest
import wave
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "command"))
from server import Server  # noqa: E402
from support import BUILD_DIR, MICROCAST, PATIENCE, GroupTest, wait_for  # noqa: E402

RELEASED = Path(__file__).with_name("names.txt")
DESCRIBE_ELEMENTS = BUILD_DIR / "tests" / "compat" / "describe-elements"
FILM = bytes(1_000_000)


def shape(subject, value):
    """The members of a JSON value, and their types. A null tells no type."""
    if isinstance(value, dict):
        for name, member in value.items():
            yield from shape(f"{subject} .{name}", member)
    elif isinstance(value, list):
        yield f"{subject} array"
        for item in value:
            yield from shape(f"{subject}[]", item)
    elif value is not None:
        yield f"{subject} " + {bool: "boolean", str: "string"}.get(type(value), "number")


def make_sound(seconds):
    with wave.open(data := io.BytesIO(), "wb") as sound:
        sound.setparams((1, 2, 8000, 0, "NONE", ""))
        sound.writeframes(bytes(16000 * seconds))
    return data.getvalue()


class Names(GroupTest):
    recorded = None  # a set, while the release is being recorded

    def setUp(self):
        super().setUp()
        self.film = self.dir / "film"
        self.film.write_bytes(FILM)

    def hold(self, kind, facts):
        version = self.microcast("--version").stdout.split()[1]
        facts = {f"{kind} {fact}".replace(f"MicroCast/{version}", "MicroCast/VERSION")
                 for fact in facts}
        if self.recorded is not None:
            self.recorded.update(facts)
            return
        released = {line for line in RELEASED.read_text().splitlines()
                    if line.startswith(f"{kind} ")}
        self.assertTrue(released)
        if lost := sorted(released - facts):
            self.fail("\n".join(["These held in the release, and no longer do:", *lost]))

    def test_elements(self):
        self.hold("element", subprocess.check_output(
            [DESCRIBE_ELEMENTS, self.film.as_uri()], env=self.env, text=True,
            timeout=PATIENCE).splitlines())

    def options(self, command):
        """The short and long name, the kind of value, and the description of each."""
        text = self.microcast(command, "--help" if command == "plan" else "--help-all").stdout
        return re.findall(r"^  (?:(-\w), )?--([a-z-]+)(=\S+)? +(.*)", text, re.M)

    def test_options(self):
        facts = []
        for command in re.findall(r"^  ([a-z]+) ", self.microcast("--help").stdout, re.M):
            for short, name, value, description in self.options(command):
                facts.append(f"{command} --{name}{value}")
                if short:
                    facts.append(f"{command} {short} is --{name}")
                if default := re.search(r"(?:\[|\(default (?!:))([^][()]+)[])]$", description):
                    facts.append(f"{command} --{name} default {default[1]}")
        self.hold("option", facts)

    def test_settings(self):
        """Where each is taken, and the range of each number, which a property does not declare."""
        (self.dir / "key").write_text("a passphrase")
        options = [*self.options("get"), *self.options("share"),
                   ("", "flush-delay", "=SECONDS", "[0.1]"), ("", "version", "", "[1]")]
        values = {name: (re.findall(r"\[(.+)]$", description) or ["a"])[0]
                  for _, name, _, description in options}
        values.update({"key-file": "key", "peers": "127.0.0.1", "method": "GET", "cookies": "a=1",
                       "extra-headers": "headers, A=b", "proxy": self.origin.publish("", b""),
                       "interface": "lo", "monitor-interface": "lo", "uplink-interface": "lo"})

        def get(config="", fragment=""):
            (self.dir / "config").write_text(f"[microcast]\n{config}\n")
            return subprocess.run(
                [MICROCAST, "get", "--output=-", f"--group={self.group}",
                 f"{self.film.as_uri()}#{fragment}"], cwd=self.dir, capture_output=True,
                env={**self.env, "MICROCAST_CONFIG": "config"}, timeout=PATIENCE)

        def bounds(name):
            complaint = get(f"{name}=-1").stderr.decode()
            found = re.search(r"from (\d+) to (\d+)|at least (\d+)", complaint)
            return " ".join(filter(None, found.groups())) if found else "none"

        self.assertEqual((get("colour=red").returncode, get("", "colour=red").returncode), (2, 2))
        self.hold("setting", [
            *(f"{name} in the config file" for name, value in values.items()
              if get(f"{name}={value}").stdout == FILM),
            *(f"{name} in a fragment" for name, value in values.items()
              if get("", f"{name}={value.replace('=', '%3D')}").stdout == FILM),
            *(f"{name} bounds {bounds(name)}" for _, name, kind, _ in options
              if kind in ("=N", "=BYTES", "=SECONDS"))])

    def test_json(self):
        facts = []

        def note(command, event):
            facts.extend(shape(f"{command} {event.get('event', 'report')}", event))

        note("get", self.last_json("get", self.origin.publish("gone", 404), status=3))
        self.origin.hold_from(len(FILM) // 2)
        getter = self.start("get", "-o", "copy", self.origin.publish("film", FILM))
        note("get", getter.expect("progress", lambda event: event["size"]))
        self.origin.hold_from()
        note("get", getter.expect("done"))

        sharer = self.start("share", "film")
        note("share", sharer.expect("sharing"))
        note("share", sharer.expect("progress"))
        note("list", wait_for(
            lambda: (group := self.last_json("list", "--wait=0.3"))["offers"] and group, "it"))
        note("serve", self.start("serve", "--port=0").expect("serving"))
        note("plan", self.last_json("plan", "--cell=500,500", "--air=20000"))
        note("doctor", self.last_json("doctor", "--interface=absent0", status=1))

        def checks_with_a_neighbour():
            names = [row["check"] for row in self.last_json("doctor", "--wait=0.3")["checks"]]
            return "network" in names and names
        facts += [f"doctor check {name}" for name in wait_for(checks_with_a_neighbour, "it")]

        self.origin.hold_from(0)
        screen = self.start("play", "--sync", "--audio-sink=fakesink sync=true",
                            self.origin.publish("sound.wav", make_sound(600)))
        note("play", screen.expect("opening"))
        self.origin.hold_from(3_000_000)
        note("play", screen.expect("playing"))
        screen.tell("pause")
        note("play", screen.expect("paused"))
        screen.tell("seek 599\nplay")
        note("play", screen.expect("buffering"))
        self.origin.hold_from()
        note("play", screen.expect("end"))
        self.hold("json", facts)

    def test_routes(self):
        server, facts = Server(self), []

        def call(method, route, body=None, stream=None):
            response = server.request(method, route.replace("ID", str(stream)), body)
            facts.append(f"{method} {route} answers {response.status}")
            facts.extend(shape(f"{method} {route}", answer := json.loads(response.body)))
            return answer

        def add(location, state):
            stream = server.call("POST", "streams", {"location": location})
            server.wait_for_stream(state)
            facts.append(f"a stream may be {state}")
            return stream["id"]

        facts.append(f"GET / answers {server.request('GET', '/').status}")
        for name, value in [("interface", "lo"), ("link-mode", "multicast"),
                            ("distributor", "nc-p2"), ("contribute", True)]:
            status = server.request("PATCH", "/api/settings", {name: value}).status
            facts.append(f"PATCH /api/settings with {name} answers {status}")
        call("GET", "/api/absent")
        call("POST", "/api/shares?name=mine", FILM)
        self.origin.hold_from(0)
        stream = call("POST", "/api/streams", {"location": self.origin.publish("a", FILM)})["id"]
        call("POST", "/api/streams/ID/stop", stream=stream)
        media = call("POST", "/api/streams/ID/start", stream=stream)["media"]
        self.origin.hold_from()
        facts.append(f"GET {re.sub('/[^/]{16,}/', '/TOKEN/', media)} gives the stream: "
                     f"{server.request('GET', media).body == FILM}")
        add(self.origin.publish("b", FILM), "complete")
        stream = add(self.origin.publish("gone", 404), "failed")
        self.start("share", "film").expect("sharing")
        wait_for(lambda: "film" in [offer["name"] for offer in server.state()["offers"]], "it")
        call("GET", "/api/state")
        answer = server.request("DELETE", f"/api/streams/{stream}")
        facts.append(f"DELETE /api/streams/ID answers {answer.status} with the state: "
                     f"{json.loads(answer.body).keys() == server.state().keys()}")
        self.hold("route", facts)


if __name__ == "__main__":
    if sys.argv[1:] == ["--record"]:
        Names.recorded = set()
        if not unittest.main(argv=sys.argv[:1], exit=False).result.wasSuccessful():
            sys.exit(1)
        RELEASED.write_text("".join(f"{fact}\n" for fact in sorted(Names.recorded)))
    else:
        unittest.main()
