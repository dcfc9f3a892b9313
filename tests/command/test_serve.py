"""microcast serve, as a program uses it."""

import random
import signal
import stat
import unittest
from pathlib import Path

from server import Server
from support import GroupTest, wait_for

FILM = random.Random(2).randbytes(2_000_000)


class Guards(GroupTest):
    def test_listens_on_loopback_only(self):
        port = Server(self).port
        sockets = [line.split() for table in Path("/proc/net").glob("tcp*")
                   for line in table.read_text().splitlines()]
        self.assertEqual([row[1] for row in sockets
                          if row[1].endswith(f":{port:04X}") and row[3] == "0A"],
                         [f"0100007F:{port:04X}"])
        self.assertIn(str(port), self.microcast("serve", f"--port={port}", status=2).stderr)

    def test_token_host_and_origin(self):
        server, url = Server(self), self.origin.publish("film", FILM)
        for headers, status in [
                ({"Authorization": None}, 401),
                ({"Authorization": "Bearer "}, 401),
                ({"Authorization": f"Bearer {server.token[:-1]}"}, 401),
                ({"Authorization": f"Bearer {server.token[:-1]}x"}, 401),
                ({"Host": f"other.example:{server.port}"}, 403),
                ({"Origin": "http://other.example"}, 403),
                ({"Origin": "http://127.0.0.1:1"}, 403),
                ({"Origin": "null"}, 403)]:
            for method, path, body in [("GET", "state", None),
                                       ("POST", "streams", {"location": url}),
                                       ("POST", "shares?name=a", b"a")]:
                response = server.request(method, f"/api/{path}", body, **headers)
                self.assertEqual(response.status, status, (headers, path))
                self.assertNotIn(self.group.encode(), response.body)
        self.assertEqual(server.state()["streams"], [])
        self.assertEqual(server.request("GET", "/", Host="other.example").status, 403)

        page = server.request("GET", "/", Authorization=None)
        self.assertEqual(page.status, 200)
        self.assertNotIn(server.token.encode(), page.body)
        self.assertRegex(page.headers["Content-Security-Policy"], "^default-src 'none'; ")
        self.assertNotIn("unsafe", page.headers["Content-Security-Policy"])

    def test_a_token_file_is_private_and_lasts(self):
        path, tokens = self.dir / "token", set()
        for _ in range(2):
            server = Server(self, f"--token-file={path}")
            self.assertEqual((server.token, server.url), (None, f"http://127.0.0.1:{server.port}/"))
            server.token = path.read_text()
            tokens.add(server.token)
            self.assertEqual(server.state()["group"], self.group)
            self.assertEqual(server.device.stop(signal.SIGTERM), 0)
        self.assertEqual((len(tokens), stat.S_IMODE(path.stat().st_mode)), (1, 0o600))
        path.write_text("short\n")
        self.assertIn("16", self.microcast("serve", "--port=0", f"--token-file={path}",
                                           status=2).stderr)

    def test_bad_requests_change_nothing(self):
        server = Server(self)
        settings = server.state()["settings"]
        (self.dir / "private").write_text("a")
        for method, path, body, status, cause in [
                ("POST", "streams", b"{", 400, "JSON"),
                ("POST", "streams", b"", 400, "JSON"),
                ("POST", "streams", b"[" * 8000, 400, "JSON"),
                ("POST", "streams", b'{"location": "\xff"}', 400, "JSON"),
                ("POST", "streams", b" " * 9000, 413, "8192"),
                ("POST", "streams", {"location": None}, 400, "string"),
                ("POST", "streams", {"location": "ftp://127.0.0.1/a"}, 400, "ftp"),
                ("POST", "streams", {"location": f"file://{self.dir}/private"}, 400, "path"),
                ("POST", "streams", {"location": f"FILE://{self.dir}/private"}, 400, "path"),
                ("POST", "shares", b"a", 400, "name"),
                ("POST", "shares?name=" + "a" * 256, b"a", 400, "255"),
                ("PATCH", "settings", {"key": "a"}, 400, "page sets"),
                ("PATCH", "settings", {"contribute": [1]}, 400, "page sets"),
                ("PATCH", "settings", {"contribute": False, "link-mode": "a"}, 400, "link-mode"),
                ("PATCH", "settings", {"interface": "absent0"}, 400, "absent0"),
                ("PATCH", "settings", {"max-height": "720"}, 400, "whole number"),
                ("PATCH", "settings", {"max-height": 720, "max-bitrate": -1}, 400, "max-bitrate"),
                ("DELETE", "streams/7", None, 404, "no longer"),
                ("GET", "streams", None, 404, "nothing")]:
            with self.subTest(path=path, cause=cause):
                self.assertIn(cause, server.call(method, path, body, status)["error"])
        self.assertEqual((server.state()["settings"], server.state()["streams"]), (settings, []))

        for number in range(32):
            server.call("POST", "streams", {"location": f"name {number}"})
        self.assertIn("32", server.call("POST", "streams", {"location": "one more"}, 413)["error"])
        self.assertEqual(server.device.stop(), 0)


class Streams(GroupTest):
    def test_download_stop_start_and_remove(self):
        server = Server(self)
        url = self.origin.publish("film.mp4", FILM).replace("//", "//me:hush@") + "?sig=hush"
        self.origin.hold_from(1_000_000)
        path = f"streams/{server.call('POST', 'streams', {'location': url})['id']}"
        media = server.wait_for_stream("downloading")["media"]
        self.assertEqual(server.request("GET", media, Range="bytes=10-99").body, FILM[10:100])
        self.assertNotIn("hush", str(server.state()))

        self.assertEqual(server.call("POST", f"{path}/stop")["state"], "stopped")
        self.assertEqual(server.request("GET", media).status, 404)
        self.origin.hold_from()
        server.call("POST", f"{path}/start")
        stream = server.wait_for_stream("complete")
        self.assertEqual((stream["title"], set(stream["map"])), ("film.mp4", {"u"}))
        self.assertEqual(server.request("GET", stream["media"]).body, FILM)
        self.assertEqual(server.call("DELETE", path)["streams"], [])
        self.assertEqual(server.device.stop(), 0)

    def test_lends_its_link_until_told_not_to(self):
        self.env["MICROCAST_KEY"] = "a passphrase"
        server = Server(self, "--lend-local")
        get = "get", "--contribute=false", "--output=-"
        result = self.microcast(*get, self.origin.publish("a", FILM), errors=None)
        self.assertEqual(result.stdout, FILM)
        spent = server.state()["uplink-bytes"]
        self.assertGreaterEqual(spent, len(FILM))

        server.call("PATCH", "settings", {"contribute": False})
        self.microcast(*get, "--stall-timeout=1", self.origin.publish("b", FILM), status=3)
        self.assertEqual(server.state()["uplink-bytes"], spent)

    def test_rejoining_keeps_shares_totals_and_the_budget(self):
        server = Server(self, f"--uplink-budget={len(FILM) * 3 // 2}", "--stall-timeout=1")
        first = server.call("POST", "streams", {"location": self.origin.publish("a", FILM)})
        server.wait_for_stream("complete")
        server.call("DELETE", f"streams/{first['id']}")
        server.call("POST", "shares?name=trip", FILM)

        state = server.call("PATCH", "settings", {"distributor": "r2-push", "link-mode": "unicast"})
        self.assertEqual(state["uplink-bytes"], len(FILM))
        self.assertEqual(self.microcast("get", "--distributor=r2-push", "--output=-", "trip",
                                        errors=None).stdout, FILM)
        wait_for(lambda: server.state()["link-mode"] == "unicast", "the new link mode")
        server.call("POST", "streams", {"location": self.origin.publish("b", FILM)})
        wait_for(lambda: server.state()["uplink-bytes"] > len(FILM), "the rest of the budget")
        server.wait_for_stream("failed")
        self.assertLessEqual(server.state()["uplink-bytes"], len(FILM) * 3 // 2)


if __name__ == "__main__":
    unittest.main()
