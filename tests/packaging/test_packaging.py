"""Each way of installing gives elements that stream a file with the sources gone.

It tests what is committed, installs nothing on this machine, and prints the sizes.
$MC_SYSROOT names a folder in which the cross build keeps its sysroot between runs.
"""

import os
import random
import secrets
import shlex
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

SOURCE_DIR = Path(__file__).resolve().parents[2]
ELEMENTS = "microcastsrc", "microcastnc", "microcastdistrib"
FILM = random.Random(4).randbytes(1_000_000)
RELEASE = "--buildtype=release", "--strip", "--libdir=lib", "-Dwerror=true", "-Dtests=disabled"

# Makes the rest of its command line see a copy-on-write system.
OVERLAY = """set -e
for top in usr etc var; do
  mkdir -p "$0/$top" "$0/$top.work"
  mount -t overlay overlay -o "lowerdir=/$top,upperdir=$0/$top,workdir=$0/$top.work" "/$top"
done
mount -t tmpfs tmpfs /run
"$@"
"""


class Packaging(unittest.TestCase):
    def setUp(self):
        self.dir = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.source, self.prefix = self.dir / "work" / "source", self.dir / "prefix"
        self.plugin = self.prefix / "lib" / "gstreamer-1.0" / "libgstmicrocast.so"
        self.env = {name: value for name, value in os.environ.items()
                    if not name.startswith(("GST_", "MICROCAST_", "MC_"))}
        self.env.update(GST_REGISTRY=str(self.dir / "registry.bin"), MICROCAST_INTERFACE="lo",
                        MICROCAST_GROUP=f"test-{secrets.token_hex(6)}",
                        CCACHE_BASEDIR=str(self.dir), CCACHE_NOHASHDIR="1")
        self.run_program("git", "clone", "--quiet", SOURCE_DIR.as_uri(), self.source)

    def run_program(self, *argv, cwd=None):
        result = subprocess.run(argv, cwd=cwd or self.dir, env=self.env, text=True, timeout=3000,
                                stdin=subprocess.DEVNULL, capture_output=True)
        self.assertEqual(result.returncode, 0, f"{argv}\n{result.stdout[-4000:]}{result.stderr}")
        return result.stdout

    def need(self, *programs):
        for program in programs:
            if not shutil.which(program):
                self.skipTest(f"needs {program}")

    def install(self, *options):
        """Builds, installs, and removes the sources and the build."""
        self.run_program("meson", "setup", "build", f"--prefix={self.prefix}", *options,
                         cwd=self.source)
        self.run_program("ninja", "-C", "build", f"-j{os.cpu_count()}", "install", cwd=self.source)
        shutil.rmtree(self.source.parent)
        self.env["GST_PLUGIN_PATH"] = str(self.plugin.parent)
        for path in self.installed():
            print(f"{(self.prefix / path).stat().st_size:9} {path}")

    def installed(self):
        return sorted(str(path.relative_to(self.prefix))
                      for path in self.prefix.rglob("*") if path.is_file())

    def check_stream(self, launch, source_launch=None):
        """One process shares a file, and another gets it over loopback."""
        (self.dir / "film").write_bytes(FILM)
        with subprocess.Popen(
                [*(source_launch or launch), "filesrc", "location=film", "!", "microcastnc", "!",
                 "microcastdistrib", "stream-name=film", "min-devices=1"],
                cwd=self.dir, env=self.env, stdout=subprocess.DEVNULL) as sharer:
            try:
                self.run_program(*launch, "microcastsrc", "location=microcast://film", "!",
                                 "filesink", "location=copy")
                self.assertEqual(sharer.wait(120), 0)
            finally:
                sharer.kill()
        self.assertEqual((self.dir / "copy").read_bytes(), FILM)

    def check_plugin(self):
        for element in ELEMENTS:
            self.assertIn(str(self.plugin), self.run_program("gst-inspect-1.0", element))
        self.check_stream(["gst-launch-1.0"])

    def check_command(self, *microcast):
        self.run_program(*microcast, "get", "-o", "got", (self.dir / "film").as_uri())
        self.assertEqual((self.dir / "got").read_bytes(), FILM)

    def test_clone(self):
        self.install(*RELEASE)
        self.assertEqual(self.installed(), [
            "bin/microcast", "lib/gstreamer-1.0/libgstmicrocast.so",
            "lib/systemd/system/microcast.service", "share/man/man1/microcast.1"])
        self.check_plugin()
        self.check_command(self.prefix / "bin" / "microcast")
        self.assertEqual(self.run_program("nm", "-D", "--defined-only", "-j", self.plugin).split(),
                         ["gst_plugin_microcast_get_desc", "gst_plugin_microcast_register"])

    def test_dist(self):
        self.run_program("meson", "setup", "build", cwd=self.source)
        self.run_program("meson", "dist", "-C", "build", "--no-tests", cwd=self.source)
        tarball, = self.source.glob("build/meson-dist/*.tar.xz")
        tarball = shutil.move(tarball, self.dir)
        shutil.rmtree(self.source)
        self.source.mkdir()
        self.run_program("tar", "xf", tarball, "--strip-components=1", cwd=self.source)
        self.install(*RELEASE)
        self.check_plugin()
        self.check_command(self.prefix / "bin" / "microcast")

    def test_debian(self):
        self.need("dpkg-buildpackage", "dh", "systemd-analyze")
        if os.geteuid() != 0:
            self.skipTest("installing in a private mount namespace needs root")
        self.run_program("dpkg-buildpackage", "--build=binary", "--no-sign", cwd=self.source)
        packages = [shutil.move(path, self.dir) for path in self.source.parent.glob("*.deb")
                    if "dbgsym" not in path.name]
        shutil.rmtree(self.source.parent)
        for package in packages:
            print(self.run_program("dpkg-deb", "-f", package, "Package", "Installed-Size"))

        def system(layer):
            return ["unshare", "--mount", "sh", "-c", OVERLAY, self.dir / layer]
        for layer in "reader", "sharer":
            self.run_program(*system(layer), "dpkg", "--install", *packages)
        inside = system("reader")
        for element in ELEMENTS:
            self.assertRegex(self.run_program(*inside, "gst-inspect-1.0", element),
                             r"Filename +/(usr/)?lib/.*/libgstmicrocast.so")
        self.check_stream([*inside, "gst-launch-1.0"], [*system("sharer"), "gst-launch-1.0"])
        self.check_command(*inside, "microcast")
        version = self.run_program("dpkg-deb", "-f", packages[0], "Version").strip()
        self.assertIn(f" {version} ", self.run_program(*inside, "microcast", "--version"))
        self.run_program(*inside, "systemd-analyze", "verify", "microcast.service")
        self.assertEqual(self.run_program(*inside, "find", "/etc", "-name", "microcast.service"),
                         "", "the service starts out disabled")

    def test_minimal(self):
        self.install("--buildtype=minsize", "--strip", "--libdir=lib", "-Dwerror=true",
                     "--auto-features=disabled")
        self.assertEqual(self.installed(), ["lib/gstreamer-1.0/libgstmicrocast.so"])
        self.assertNotRegex(self.run_program("readelf", "-d", self.plugin), "pcap|json")
        self.check_plugin()

    def test_static(self):
        self.install(*RELEASE, "-Ddefault_library=static", "-Dtools=disabled")
        self.assertFalse(self.plugin.exists())
        self.env["PKG_CONFIG_PATH"] = str(self.plugin.parent / "pkgconfig")
        self.run_program("cc", "-o", "launch", Path(__file__).with_name("launch-static.c"),
                         *shlex.split(self.run_program("pkg-config", "--cflags", "--libs",
                                                       "gstmicrocast")))
        shutil.rmtree(self.prefix)
        self.check_stream(["./launch"])

    def test_cross(self):
        self.need("aarch64-linux-gnu-gcc", "qemu-aarch64", "apt-get")
        sysroot = Path(os.environ.get("MC_SYSROOT", self.dir / "arm64"))
        if not (sysroot / "cross.ini").exists():
            self.run_program(self.source / "packaging" / "make-sysroot", sysroot)
        self.install(*RELEASE, f"--cross-file={sysroot / 'cross.ini'}")
        self.assertIn("AArch64", self.run_program("readelf", "-h", self.plugin))

        # qemu-user lacks the socket options of multicast, so no group can form under it.
        root = sysroot / "root"
        qemu = ["qemu-aarch64", "-L", root]
        self.env.update(
            GST_REGISTRY_FORK="no", GIO_MODULE_DIR=str(self.dir / "none"),
            GST_PLUGIN_SYSTEM_PATH=str(root / "usr/lib/aarch64-linux-gnu/gstreamer-1.0"))
        for element in ELEMENTS:
            self.assertIn(str(self.plugin),
                          self.run_program(*qemu, root / "usr/bin/gst-inspect-1.0", element))


if __name__ == "__main__":
    unittest.main()
