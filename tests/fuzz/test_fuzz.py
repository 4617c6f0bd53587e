"""Runs each libFuzzer target. A finding is left in build/fuzz/ for replaying."""
import os
import random
import struct
import subprocess

import models
from acpi_tables import madt, root_pointer, table
from log_samples import LINUX, PROGRAMS, REFUSED
from support import BUILD, TREE, Case


def script_seeds():
    for pattern in ("tests/cases/*/*.in", "docs/examples/*.txt", "docs/examples/*.rep",
                    "docs/examples/bugs/*.txt"):
        for path in TREE.glob(pattern):
            for mode in range(4):  # the target takes its mode from the length
                yield path.read_bytes() + b"\n" * mode
    logs = [path.read_bytes()[:5000] for path in (TREE / "tests/faults").glob("*.txt")]
    logs += [log.encode() for log in (*LINUX, *PROGRAMS)] + list(REFUSED)
    logs += [generate(1, 20)[0].encode() for generate in models.EVERY_FORMAT]
    yield from (log + b"\n" * mode for log in logs for mode in range(4))
    yield "HEAP 64\nALLOC 1 8\nSHOW\n".encode("utf-16")
    yield b"HE\t\tALL\t1 8\x1b[D\x1b[3~\x7f\r\x1b[A\x01\x0b\x15\x17\x03\x04"


def multiboot_seeds():
    ram = struct.pack("<QQI", 1 << 20, 1 << 24, 1)
    yield (struct.pack("<13I", 0x24d, 640, 999, 0, 128, 1, 132, 0, 0, 0, 0, 24, 148).ljust(128, b"\0")
           + b"go\0\0" + struct.pack("<5I", 0, 8, 128, 0, 20) + ram)
    yield (struct.pack("<4I", 96, 0, 1, 11) + b"go".ljust(8, b"\0")
           + struct.pack("<10I", 3, 17, 0, 8, 0, 0, 6, 40, 24, 0) + ram + struct.pack("<3I", 0, 0, 8))


def acpi_seeds():
    rsdt, xsdt, fadt, dsdt, ssdt, cpus = range(64, 64 + 6 * 320, 320)  # where the target mends checksums
    s5 = b"\x08\\_S5_\x12\x06\x02\x0a\x05\x01"
    for reduced in (0, 1):
        fields = struct.pack("<4xI4xIB11xII40xI24xQ24xB3xQ60xB3xQ", dsdt, 0xb2, 0xf1, 0x604, 0, reduced << 20,
                             dsdt * reduced, 1, 0xb004, 0, 0x200)
        tables = [table(b"RSDT", struct.pack("<3I", fadt, ssdt, cpus)),
                  table(b"XSDT", struct.pack("<3Q", fadt, ssdt, cpus)), table(b"FACP", fields),
                  table(b"DSDT", s5 * reduced), table(b"SSDT", s5), madt([0, 1], [1, 300])]
        yield (bytes(16) + root_pointer(rsdt, xsdt * reduced).ljust(48, b"\0")
               + b"".join(data.ljust(320, b"\0") for data in tables[:-1]) + tables[-1])


def call_seeds():
    rng = random.Random(1)
    return (bytes([rng.randrange(256), kind % 9]) + rng.randbytes(2000) for kind in range(48))


class Fuzz(Case):
    def fuzz(self, target, seeds, cost=1, emulator=()):
        """A target whose inputs take longer has a higher cost, which divides FUZZ_RUNS."""
        corpus = BUILD / "fuzz" / f"{target}-corpus"
        corpus.mkdir(exist_ok=True)
        for number, seed in enumerate(seeds):
            (corpus / f"seed-{number}").write_bytes(seed)
        runs = os.environ.get("FUZZ_RUNS")
        limits = ([f"-runs={int(runs) // cost}", "-seed=1"] if runs
                  else [f"-max_total_time={os.environ['FUZZ_SECONDS']}"])
        run = subprocess.run([*emulator, BUILD / "fuzz" / target, corpus, "-timeout=25", "-max_len=6000",
                              f"-artifact_prefix={BUILD}/fuzz/{target}-", *limits],
                             stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace")
        self.assertEqual(run.returncode, 0, run.stdout[-5000:])
        self.assertRegex(run.stdout, r"Done \d+ runs")
        print(f"{target}: {run.stdout.splitlines()[-1]}")

    def test_shell(self):
        self.fuzz("shell", script_seeds())

    def test_multiboot(self):
        self.fuzz("multiboot", multiboot_seeds())

    def test_acpi(self):
        self.fuzz("acpi", acpi_seeds())

    def test_calls(self):
        self.fuzz("calls", call_seeds(), cost=4)

    def test_calls_on_32_bits(self):
        self.need("fuzz32")
        self.fuzz("calls-i686", call_seeds(), cost=8, emulator=["qemu-i386"])
