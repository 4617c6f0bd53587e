"""One program, logged by each of the real tools."""
import os

from support import KHEAP, TREE, Case


class Loggers(Case):
    def test_every_tool_gives_the_same_figures(self):
        self.need("ltrace")
        folder = self.folder("plain")
        program, log = folder / "logged", folder / "log.rep"
        self.succeed(["cc", "-fno-builtin", "-I", TREE / "kernel", TREE / "tests/package/logged.c", "-o", program])
        traced = "malloc+calloc+realloc+memalign+free"
        commands = [
            [*KHEAP, "record", "-o", log, "--"],
            ["env", "LD_PRELOAD=libc_malloc_debug.so.0", f"MALLOC_TRACE={log}"],
            ["valgrind", "--trace-malloc=yes", f"--log-file={log}"],
            ["valgrind", "-v", "--time-stamp=yes", "--tool=massif", f"--massif-out-file={os.devnull}",
             "--trace-malloc=yes", f"--log-file={log}"],
            ["ltrace", "-o", log],
            ["ltrace", "-o", log, "-f", "-tt", "-T", "-i", "-e", traced],
            ["ltrace", "-o", log, "-r", "-S", "-x", traced],
            ["ltrace", "-o", log, "-L", "-x", traced],
        ]
        summaries = []
        for command in commands:
            self.succeed([*command, program])
            summaries.append(self.results("", log).splitlines()[:5])
            log.unlink()
        self.assertRegex(summaries[0][2], r"^peak live bytes: \d{6}$")
        self.assertEqual(summaries, summaries[:1] * len(commands))
