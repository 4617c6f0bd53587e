"""Where the built files are: in the source tree's build/, or installed beside the runner."""
import os
import re
import subprocess
import sys

from .errors import KERNEL_FAILED, Failure, printable

HOME = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
TREE = os.path.dirname(HOME)
IN_TREE = os.path.exists(os.path.join(TREE, "linker.ld"))

UEFI_FIRMWARE = [
    "/usr/share/ovmf/OVMF.fd",
    "/usr/share/qemu/OVMF.fd",
    "/usr/share/OVMF/OVMF_CODE_4M.fd",
    "/usr/share/edk2/x64/OVMF.4m.fd",
    "/usr/share/edk2/ovmf/OVMF_CODE.fd",
]


def _is_stale(path: str) -> bool:
    """The GRUB image holds a copy of the kernel, so it can fall behind."""
    if not os.path.exists(path):
        return True
    return path.endswith(".iso") and os.path.getmtime(path) < os.path.getmtime(built("kheap.elf"))


def built(name: str) -> str:
    """The path of a built file. In the source tree, a missing one is made first."""
    path = os.path.join(os.path.join(TREE, "build") if IN_TREE else HOME, name)
    if IN_TREE and _is_stale(path):
        command = ["make", "-s", f"-j{os.cpu_count() or 1}", "-C", TREE, f"build/{name}"]
        environment = {key: value for key, value in os.environ.items() if key != "MAKEFLAGS"}
        try:
            subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, env=environment,
                           check=True)
        except (OSError, subprocess.CalledProcessError):
            raise Failure(KERNEL_FAILED, f"could not make build/{name}") from None
    if not os.path.exists(path):
        where = ", where GRUB for x86 can be had" if name.endswith(".iso") else ""
        raise Failure(KERNEL_FAILED, f"{printable(path)} is missing: install kheap again{where}")
    return path


def uefi_firmware() -> str:
    chosen = os.environ.get("KHEAP_OVMF")
    for path in [chosen] if chosen else UEFI_FIRMWARE:
        if os.path.exists(path):
            return path
    raise Failure(KERNEL_FAILED, "no UEFI firmware: install ovmf, or set KHEAP_OVMF to its image")


def version() -> str:
    """From the library's header, the one place where it is written."""
    include = os.path.join(TREE, "mm" if IN_TREE else os.pardir, "include")
    with open(os.path.join(include, "kheap", "base.h"), encoding="utf-8") as header:
        return str(re.findall(r'KH_VERSION "(.*)"', header.read())[0])
