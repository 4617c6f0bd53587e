"""Starting QEMU, and making sure that it ends."""
from __future__ import annotations

import ctypes
import os
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from typing import IO, Iterator, NamedTuple, Sequence

from . import paths
from .errors import KERNEL_FAILED, Failure, printable

PR_SET_PDEATHSIG = 1


class Machine(NamedTuple):
    memory_mib: int
    cpus: int
    boot: str
    transport: str
    icount: bool
    gdb_port: int | None
    kernel: str | None
    kernel_options: Sequence[str]


class Guest(NamedTuple):
    """A running QEMU. `log` has its own messages, and COM1's unless that is the link."""
    link: socket.socket
    process: subprocess.Popen[bytes]
    log: IO[bytes]

    def last_words(self) -> str:
        try:
            self.process.wait(5)
        except subprocess.TimeoutExpired:
            pass
        self.log.seek(0)
        text = self.log.read().decode(errors="replace")
        if "kernel panic" in text:
            text = text[text.index("kernel panic"):]
        elif self.process.returncode == 0:
            text = "the machine reset or powered off before the kernel had finished"
        else:
            text = f"QEMU failed: {text[-2000:]}"
        return "\n".join(printable(line) for line in text.strip().splitlines())


def _boot_arguments(machine: Machine, files: Sequence[IO[bytes]], options: str) -> list[str]:
    """Files go by descriptor, because QEMU and the command line give a path's punctuation a meaning."""
    image, *firmware = (f"/dev/fd/{file.fileno()}" for file in files)
    if machine.boot == "direct":
        return ["-kernel", image, "-append", options]
    # As flash, an image works whether or not its variables are in a file of their own.
    flash = [word for path in firmware for word in ("-drive", f"file={path},if=pflash,format=raw,readonly=on")]
    return [*flash, "-drive", f"file={image},media=cdrom,format=raw,readonly=on", "-boot", "d",
            "-fw_cfg", f"name=opt/kheap/options,string={options}"]


def _command(machine: Machine, files: Sequence[IO[bytes]], link_fd: int, options: Sequence[str]) -> list[str]:
    words = " ".join([f"link={machine.transport}", *machine.kernel_options, *options])
    command = [
        os.environ.get("KHEAP_QEMU", "qemu-system-x86_64"),
        "-nodefaults", "-no-user-config", "-display", "none", "-nic", "none", "-no-reboot",
        "-accel", "tcg", "-m", f"{machine.memory_mib}M", "-smp", str(machine.cpus),
        "-chardev", f"socket,id=link,fd={link_fd}",
        "-device", "isa-debug-exit,iobase=0xf4",  # so that an early panic ends QEMU on any machine
        *_boot_arguments(machine, files, words),
    ]
    if machine.transport == "uart":
        command += ["-serial", "chardev:link"]
    else:
        command += ["-serial", "stdio", "-device", "virtio-serial-pci,max_ports=2",
                    "-device", "virtserialport,chardev=link,nr=1"]
    if machine.icount:
        command += ["-icount", "shift=0"]
    if machine.gdb_port:
        command += ["-S", "-gdb", f"tcp:127.0.0.1:{machine.gdb_port}"]
    return command


def _die_with_parent() -> None:
    """Covers the one way out that no handler can: SIGKILL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


@contextmanager
def boot(machine: Machine, options: Sequence[str]) -> Iterator[Guest]:
    name = "kheap.elf" if machine.boot == "direct" else "kheap.iso"
    needed = [machine.kernel or paths.built(name), *([paths.uefi_firmware()] if machine.boot == "uefi" else [])]
    ours, theirs = socket.socketpair()
    with ours, theirs, tempfile.TemporaryFile() as log, ExitStack() as opened:
        files = [opened.enter_context(open(path, "rb")) for path in needed]
        command = _command(machine, files, theirs.fileno(), options)
        try:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True,
                pass_fds=[theirs.fileno(), *(file.fileno() for file in files)], preexec_fn=_die_with_parent)
        except OSError as error:
            raise Failure(KERNEL_FAILED, f"cannot run {printable(command[0])} (Debian's package "
                          f"qemu-system-x86): {error.strerror}") from None
        try:
            theirs.close()
            yield Guest(ours, process, log)
        finally:
            process.kill()
            process.wait()
