"""Small programs for a device on the testbed: agent.py NAME ARGUMENTS."""

import json
import socket
import struct
import sys
import time
import urllib.request

TCP_PORT = 5201
RECORD = struct.Struct("!8sId1230x")  # mark, number, time of sending
MARK = b"\x00record\xff"


def tcp_receive() -> None:
    with socket.create_server(("", TCP_PORT)) as server, server.accept()[0] as connection:
        while connection.recv(1 << 16):
            pass


def tcp_send(address: str, seconds: str) -> None:
    """A bulk transfer to tcp_receive(), with the congestion control that most hosts have."""
    end = time.monotonic() + float(seconds)
    while time.monotonic() < end:
        with socket.socket() as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"cubic")
            if connection.connect_ex((address, TCP_PORT)):
                time.sleep(0.05)
                continue
            while time.monotonic() < end:
                connection.sendall(bytes(1 << 16))


def live_send(kbit: str, count: str) -> None:
    """Write numbered and timed records to standard output at a steady rate."""
    start, interval = time.monotonic(), RECORD.size * 8 / (float(kbit) * 1000)
    for number in range(int(count)):
        due = start + number * interval
        time.sleep(max(due - time.monotonic(), 0))
        sys.stdout.buffer.write(RECORD.pack(MARK, number, due))
        sys.stdout.buffer.flush()


def live_receive(report: str) -> None:
    """Write the delay of each record that arrives on standard input, by its number."""
    delays, data = {}, b""
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as stream:
        while chunk := stream.read(1 << 16):
            now, data = time.monotonic(), data + chunk
            while 0 <= (start := data.find(MARK)) <= len(data) - RECORD.size:
                _, number, sent = RECORD.unpack_from(data, start)
                # A gap in the stream may cut a record short.
                if data.startswith(RECORD.pack(MARK, number, sent), start):
                    delays[number] = now - sent
                data = data[start + len(MARK):]
    with open(report, "w") as file:
        json.dump(delays, file)


def equal_share(url: str, out: str, host: str, hosts: str, size: str) -> None:
    """The static split: fetch this device's equal part of the file, whatever its link."""
    start, end = (int(size) * part // int(hosts) for part in (int(host), int(host) + 1))
    request = urllib.request.Request(url, headers={"Range": f"bytes={start}-{end - 1}"})
    with urllib.request.urlopen(request) as response, open(out, "wb") as file:
        file.write(response.read())


if __name__ == "__main__":
    agents = (tcp_receive, tcp_send, live_send, live_receive, equal_share)
    {agent.__name__: agent for agent in agents}[sys.argv[1]](*sys.argv[2:])
