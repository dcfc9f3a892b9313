"""Joins two guests' Bluetooth controllers through a serial port between them.

    relay.py server PORT    passes PORT to the btvirt that runs in this guest
    relay.py client PORT    makes the other end of PORT a controller here, by hci_vhci
"""

import os
import socket
import sys
import threading

BTVIRT_SOCKET = "/tmp/bt-server-bredr"
VENDOR_PACKET = b"\xff"
CREATE_CONTROLLER = VENDOR_PACKET + b"\x00"
ACL_PACKET = b"\x02"


def copy(source, sink):
    while data := os.read(source, 65536):
        while data:
            data = data[os.write(sink, data):]


def serve(port):
    with socket.socket(socket.AF_UNIX) as btvirt:
        btvirt.connect(BTVIRT_SOCKET)
        threading.Thread(target=copy, args=(port, btvirt.fileno()), daemon=True).start()
        copy(btvirt.fileno(), port)


def attach(port):
    vhci = os.open("/dev/vhci", os.O_RDWR)
    os.write(vhci, CREATE_CONTROLLER)
    assert os.read(vhci, 4).startswith(VENDOR_PACKET)
    threading.Thread(target=copy, args=(vhci, port), daemon=True).start()

    # hci_vhci takes one whole HCI packet per write: data, or else an event.
    with open(port, "rb") as stream:
        while kind := stream.read(1):
            header = stream.read(4 if kind == ACL_PACKET else 2)
            size = int.from_bytes(header[len(header) // 2:], "little")
            os.write(vhci, kind + header + stream.read(size))


if __name__ == "__main__":
    {"server": serve, "client": attach}[sys.argv[1]](os.open(sys.argv[2], os.O_RDWR))
