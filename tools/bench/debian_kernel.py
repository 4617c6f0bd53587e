"""Debian's packaged Linux, unpacked under build/ and never installed: building a module for it, and booting it."""
from __future__ import annotations

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import BUILD

ROOT = BUILD / "linux" / "root"

# The first that apt knows. Debian 12 has a newer kernel under a name of its own.
METAPACKAGES = ("linux-headers-6.12-cloud-amd64", "linux-headers-cloud-amd64")

# Without these, Linux's calls would do work that kheap's do not.
OPTIONS = "mitigations=off init_on_alloc=0 cgroup.memory=nokmem console=ttyS0 loglevel=3 panic=-1"
BOOT_SECONDS = 600


def _needs(package: str, prefix: str) -> list[str]:
    listing = subprocess.run(["apt-cache", "depends", package], capture_output=True, text=True).stdout
    return re.findall(rf"Depends: ({prefix}\S+)", listing)


def _unpack() -> None:
    headers = next((name for package in METAPACKAGES for name in _needs(package, "linux-headers-")), None)
    if not headers:
        sys.exit(f"apt knows neither {' nor '.join(METAPACKAGES)}: this needs Debian on x86-64, after `apt-get update`")
    packages = [headers, headers.replace("headers", "image"), *_needs(headers, "linux-(?:headers|kbuild)-")]
    ROOT.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=ROOT.parent) as name:
        folder = Path(name)
        subprocess.run(["apt-get", "-qq", "download", *packages], cwd=folder, check=True)
        for package in folder.glob("*.deb"):
            subprocess.run(["dpkg", "-x", str(package), str(folder / "root")], check=True)
        (folder / "root").rename(ROOT)


def image() -> Path:
    if not ROOT.exists():
        _unpack()
    return next((ROOT / "boot").glob("vmlinuz-*"))


def version() -> str:
    return image().name.removeprefix("vmlinuz-")


def build_module(files: dict[str, Path]) -> Path:
    """Builds in a new folder that has these files, a Kbuild among them, and returns it."""
    headers = ROOT / "usr" / "src" / f"linux-headers-{version()}"
    common = next(headers.parent.glob("linux-headers-*-common"))
    folder = ROOT.parent / "module"
    shutil.rmtree(folder, ignore_errors=True)
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder / name)
    subprocess.run(["make", "-s", "-j2", "-C", str(headers), "-f", str(common / "Makefile"), f"M={folder}",
                    "CONFIG_DEBUG_INFO_BTF_MODULES=", "modules"], env={"PATH": "/usr/bin:/bin"}, check=True)
    return folder


def _cpio(files: dict[str, bytes]) -> bytes:
    """The "newc" format of an initramfs, with every file executable."""
    archive = bytearray()
    for inode, (name, contents) in enumerate((files | {"TRAILER!!!": b""}).items(), 1):
        fields = (inode, 0o100755, 0, 0, 1, 0, len(contents), 0, 0, 0, 0, len(name) + 1, 0)
        for part in (f"070701{''.join(f'{field:08x}' for field in fields)}{name}\0".encode(), contents):
            archive += part
            archive += bytes(-len(archive) % 4)
    return bytes(archive)


def boot(files: dict[str, bytes], mib: int) -> str:
    """Runs the file named "init" on one CPU, whose clock counts instructions. Returns what the console showed."""
    with tempfile.NamedTemporaryFile(dir=ROOT.parent) as initramfs:
        initramfs.write(_cpio(files))
        initramfs.flush()
        return subprocess.run(
            ["qemu-system-x86_64", "-cpu", "max,la57=off", "-icount", "shift=0,sleep=off", "-m", f"{mib}M",
             "-nic", "none", "-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot",
             "-kernel", str(image()), "-initrd", initramfs.name, "-append", OPTIONS],
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, timeout=BOOT_SECONDS, check=True
        ).stdout.decode(errors="replace")
