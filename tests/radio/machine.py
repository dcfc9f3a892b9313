"""Boots Debian's kernel under QEMU, with the host's programs and no network."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
BOOT_MODULES = ["virtio_pci", "9pnet_virtio", "9p"]
PATIENCE_S = 1500


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, **options).stdout


def unpack_kernel(folder):
    """Downloads the kernel's package into `folder`, once. Nothing is installed."""
    if folder.exists():
        return
    depends = output("apt-cache", "depends", "linux-image-amd64", text=True)
    package = re.search(r"Depends: (linux-image-\S+)", depends)[1]
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        output("apt-get", "download", package, cwd=scratch)
        root = Path(scratch, "root")
        output("dpkg-deb", "--extract", next(Path(scratch).glob("*.deb")), root)
        if not (root / "lib").exists():
            (root / "lib").symlink_to("usr/lib")
        output("depmod", "--basedir", root, package.removeprefix("linux-image-"))
        root.rename(folder)


def make_initramfs(kernel, version, path):
    needed = output("modprobe", "--dirname", kernel, "--set-version", version,
                    "--show-depends", "--all", *BOOT_MODULES, text=True)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for name in "bin", "modules":
            (root / name).mkdir()
        shutil.copy(shutil.which("busybox"), root / "bin")
        shutil.copy(HERE / "init", root)
        for order, module in enumerate(dict.fromkeys(re.findall(r"insmod (\S+)", needed))):
            shutil.copy(module, root / "modules" / f"{order:02}-{Path(module).name}")
        names = "\n".join(str(name.relative_to(root)) for name in sorted(root.rglob("*")))
        path.write_bytes(output("cpio", "--create", "--quiet", "--format=newc",
                                input=names.encode(), cwd=root))


class Machine:
    """Runs one script of this folder as root in a guest; a context manager.

    The script finds `work`, which it may write to, and `variables` in its environment.
    """

    def __init__(self, kernel, work, script, variables, qemu_options=()):
        image = next(kernel.glob("boot/vmlinuz-*"))
        name = "-".join([script, *variables.values()])
        self.log = work / f"{name}.console"
        initramfs = work / f"{name}.cpio"
        make_initramfs(kernel, image.name.removeprefix("vmlinuz-"), initramfs)

        variables = dict(variables, kernel=kernel, work=work, script=HERE / script)
        arguments = " ".join(f'{key}="{value}"' for key, value in variables.items())
        share = "local,security_model=none,multidevs=remap"
        self.process = subprocess.Popen([
            "qemu-system-x86_64", "-accel", "tcg", "-cpu", "Nehalem", "-m", "1024",
            "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
            "-serial", f"file:{self.log}", "-kernel", image, "-initrd", initramfs,
            "-append", f"console=ttyS0 quiet panic=-1 mitigations=off no_timer_check "
                       f"cryptomgr.notests {arguments}",
            "-virtfs", f"{share},mount_tag=host,path=/,readonly=on",
            "-virtfs", f"{share},mount_tag=work,path={work}",
            "-device", "virtio-rng-pci", *qemu_options], stdin=subprocess.DEVNULL, cwd=work)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def wait(self):
        """Raises AssertionError, with the end of the console, unless the script succeeds."""
        self.process.wait(PATIENCE_S)
        console = self.log.read_text(errors="replace")
        if "The guest's script succeeded" not in console:
            raise AssertionError(f"The guest failed; {self.log} ends:\n{console[-4000:]}")
