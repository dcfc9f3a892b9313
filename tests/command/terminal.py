"""Runs the command on a pseudo-terminal."""

import fcntl
import os
import select
import struct
import subprocess
import termios

from support import MICROCAST, PATIENCE


class Terminal:
    def __init__(self, test, *args, columns=80):
        self.master, self.slave = os.openpty()
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
        self.process = subprocess.Popen(
            ["setsid", "--ctty", MICROCAST, *args], stdin=self.slave, stdout=self.slave,
            stderr=self.slave, cwd=test.dir, env={**test.env, "TERM": "xterm"})
        self._unread = b""
        test.addCleanup(self._close)

    def expect(self, pattern):
        """Reads up to the next match of a compiled bytes pattern."""
        for _ in range(10 * PATIENCE):
            if match := pattern.search(self._unread):
                self._unread = self._unread[match.end():]
                return match
            if select.select([self.master], [], [], 0.1)[0]:
                self._unread += os.read(self.master, 65536)
        raise AssertionError(f"no {pattern.pattern} in {self._unread[-500:]}")

    def type(self, keys):
        os.write(self.master, keys)

    def echoes(self):
        return bool(termios.tcgetattr(self.slave)[3] & termios.ECHO)

    def _close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.master)
        os.close(self.slave)
