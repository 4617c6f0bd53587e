import lzma
import os
from pathlib import Path

from support import TREE, Case, kheap

TRACES = TREE / "tools" / "bench" / "traces"
SLAB = "operations: 177567\nfailed: 0\npeak live bytes: 15986429\nhigh water: 16484176\nutilisation: 97.0%\n"
KMALLOC = "operations: 35994\nfailed: 0\npeak live bytes: 2365075\nhigh water: 2921024\nutilisation: 81.0%\n"


class Traces(Case):
    def test_the_linux_traces(self):
        self.assertEqual(self.results("", TRACES / "linux-slab.rep.xz"), SLAB)
        self.assertEqual(self.results("", TRACES / "linux-kmalloc.rep.xz"), KMALLOC)

    def test_the_raw_ftrace_text(self):
        folder = os.environ.get("KHEAP_TRACES") or self.skipTest("KHEAP_TRACES is not set")
        self.assertEqual(self.results("", Path(folder) / "linux-ftrace.txt.xz")[:len(SLAB)], SLAB)

    def test_the_debug_layer_makes_no_false_report_on_them(self):
        for trace in TRACES.glob("*.rep.xz"):
            lines = lzma.decompress(trace.read_bytes()).decode().splitlines()[4:]
            commands = [f"ALLOC {name} {size[0]}\nWRITE {name} 0 0x5a {size[0]}\n" if size else f"FREE {name}\n"
                        for _, name, *size in map(str.split, lines)]
            output = self.results("HEAP 32M DEBUG on\n" + "".join(commands) + "CHECK\n")
            self.assertEqual(output.count("\n"), output.count("succeeded") + 1)
            self.assertTrue(output.endswith("heap is sound\n"))

    def test_a_trace_too_large_for_the_guest_names_the_memory(self):
        script = "0\n1\n1\n1\na 0 40000000\n"
        done = kheap("run", "--memory", "32M", stdin=script)
        self.assertEqual(done.returncode, 2)
        self.assertIn("failed: 0", self.results(script, "--memory", done.stderr.split()[-1]))

    def test_a_short_trace_is_summed_up_and_refused(self):
        done = kheap("run", stdin="0\n1\n3\n1\na 0 8\nf 5\n")
        self.assertEqual(done.returncode, 2)
        self.assertIn("operations: 1\n", done.stdout)
        self.assertEqual(done.stderr, "<stdin>:6: id 5 is freed, but holds nothing\n"
                                      "<stdin>:3: 3 operations announced, but only 2 given\n")

    def test_hidden_pointers(self):
        done = kheap("run", stdin="a-1 [0] 1.0: kmalloc: call_site=f ptr=(____ptrval____) bytes_req=8\n")
        self.assertEqual(done.returncode, 2)
        self.assertIn("no_hash_pointers", done.stderr)

    def test_a_changed_payload_is_damage(self):
        done = kheap("run", stdin="0\n1\n2\n1\na 0 16\nWRITE 0 9 0\nf 0\n")
        self.assertEqual(done.returncode, 1)
        self.assertIn("the contents of object 0, from line 5, have changed", done.stderr)
