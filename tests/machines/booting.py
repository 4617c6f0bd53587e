"""The ways to boot the kernel with a script as its module. Each returns a command, to be run in `folder`."""
import os
import pty
import shutil
import struct
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from support import BUILD, QEMU

HALTED = "kheap has halted, and cannot power off: "
SYSLINUX = Path("/usr/lib/syslinux/modules/bios")
BOCHS = """display_library: term
megs: 64
romimage: file=/usr/share/bochs/BIOS-bochs-latest
vgaromimage: file=/usr/share/vgabios/vgabios.bin
cpu: model={model}, ips=20000000, reset_on_triple_fault=0
ata0-master: type=cdrom, path=image, status=inserted
boot: cdrom
com1: enabled=1, mode=file, dev=com1
sound: driver=dummy
speaker: enabled=0
log: log
"""


def make(command, folder):
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def direct(folder, kernel=BUILD / "kheap.elf", modules=1):
    return ["-kernel", kernel, "-initrd", ",".join(["script"] * modules)]


def stage(folder, kernel_folder):
    (folder / "iso" / kernel_folder).mkdir(parents=True)
    shutil.copy(BUILD / "kheap.elf", folder / "iso" / kernel_folder)
    shutil.copy(folder / "script", folder / "iso")


def grub(folder, first="", modules=1):
    """`first` is commands for GRUB to run before it boots."""
    stage(folder, "boot/grub")
    (folder / "iso/boot/grub/grub.cfg").write_text(
        "multiboot2 /boot/grub/kheap.elf\n" + "module2 /script\n" * modules + f"{first}\nboot\n")
    make(["grub-mkrescue", "--fonts=", "--locales=", "--themes=", "-o", "image", "iso"], folder)
    return ["-cdrom", "image"]


def syslinux(folder):
    """The kernel's path has an option's name in it."""
    stage(folder, "selftest")
    shutil.copy("/usr/lib/ISOLINUX/isolinux.bin", folder / "iso")
    for name in ("ldlinux", "libcom32", "mboot"):
        shutil.copy(SYSLINUX / f"{name}.c32", folder / "iso")
    (folder / "iso/isolinux.cfg").write_text(
        "default kheap\nlabel kheap\nkernel mboot.c32\nappend /selftest/kheap.elf --- /script\n")
    make(["xorriso", "-as", "mkisofs", "-o", "image", "-b", "isolinux.bin", "-no-emul-boot", "-boot-load-size", "4",
          "-boot-info-table", "iso"], folder)
    return ["-cdrom", "image"]


def pokes(address, data):
    """GRUB's commands to write `data` there."""
    return "".join(f"write_dword {address + 4 * number} {word}\n"
                   for number, (word,) in enumerate(struct.iter_unpack("<I", data)))


def qemu(options="", loader=direct, **how):
    return lambda folder: [*QEMU, "-display", "none", "-serial", "file:com1", *options.split(), *loader(folder, **how)]


def bochs(model, **how):
    def command(folder):
        grub(folder, **how)
        (folder / "bochsrc").write_text(BOCHS.format(model=model))
        (folder / "go").write_text("continue\nquit\n")  # Debian's Bochs starts in its debugger
        return ["bochs", "-q", "-f", "bochsrc", "-rc", "go"]
    return command


def boot(machine, folder, script, seconds):
    """Returns what came from COM1, and whether the emulator ended by itself, rather than being left halted."""
    def discard(screen):
        with suppress(OSError):
            while os.read(screen, 4096):
                continue
        os.close(screen)

    def com1():
        return (folder / "com1").read_bytes().decode(errors="replace").replace("\r", "")

    (folder / "script").write_text(script)
    (folder / "com1").touch()
    command = machine(folder)
    screen, terminal = pty.openpty()  # Bochs must have one
    threading.Thread(target=discard, args=[screen], daemon=True).start()
    with subprocess.Popen(command, cwd=folder, stdin=terminal, stdout=terminal, stderr=terminal,
                          env=dict(os.environ, TERM="xterm"), start_new_session=True) as process:
        os.close(terminal)
        deadline = time.monotonic() + seconds
        while process.poll() is None and time.monotonic() < deadline and not (HALTED in com1() and com1()[-1] == "\n"):
            time.sleep(0.1)
        ended = process.poll() is not None
        process.kill()
    return com1(), ended
