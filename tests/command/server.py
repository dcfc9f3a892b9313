"""A running `microcast serve`, and its API."""

import http.client
import json
import urllib.parse

from support import PATIENCE, wait_for


class Server:
    def __init__(self, test, *args):
        self.device = test.start("serve", "--port=0", *args)
        event = self.device.expect("serving")
        self.url, self.port, self.token = event["url"], event["port"], event["token"]

    def request(self, method, path, body=None, **headers):
        """Returns the response, with `body` read. A header of None is left out."""
        headers = {"Authorization": f"Bearer {self.token}", **headers}
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body,
                               {name: value for name, value in headers.items() if value})
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def call(self, method, path, body=None, status=200):
        response = self.request(method, f"/api/{path}", body)
        assert response.status == status, (path, response.status, response.body)
        return json.loads(response.body)

    def state(self):
        return self.call("GET", "state")

    def list_parts(self, path):
        """The paths that an HLS playlist names."""
        response = self.request("GET", path)
        assert response.status == 200, (path, response.status, response.body)
        return [urllib.parse.urlsplit(urllib.parse.urljoin(path, line)).path
                for line in response.body.decode().splitlines() if line and line[0] != "#"]

    def wait_for_stream(self, state):
        """Returns the newest stream once it is in that state."""
        return wait_for(lambda: [stream for stream in self.state()["streams"][:1]
                                 if stream["state"] == state], f"a stream that is {state}")[0]
