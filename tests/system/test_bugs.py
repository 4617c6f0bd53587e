"""What the kernel says about bugs: a script's, and its own."""
from support import Case, kheap


class Misuse(Case):
    def test_damage_gives_a_report_and_status_1_and_the_kernel_lives_on(self):
        done = kheap("run", stdin="HEAP 64\nALLOC 1 8\nWRITE 1 -4 0xff 64\nFREE 1\nALLOC 2 8\nBLOCKS\nMAP\n"
                                  "STATS\nHEAP 16\nALLOC 1 8\n")
        self.assertEqual(done.returncode, 1)
        self.assertEqual(done.stderr.count("damaged tag at offset 0"), 5)
        self.assertTrue(done.stdout.endswith("failed to alloc object 2\nsucceeded to alloc object 1\n"))

    def test_damage_that_no_command_meets_is_found_at_the_end(self):
        for script, kind in (("HEAP 64\nALLOC 1 8\nWRITE 1 8 1\n", "damaged tag"),
                             ("HEAP 64 DEBUG on\nALLOC 1 8\nFREE 1\nWRITE 1 0 1\n", "write after free")):
            done = kheap("run", stdin=script)
            self.assertEqual(done.returncode, 1)
            self.assertIn(kind, done.stderr)

    def test_writes_never_leave_the_heap(self):
        script = "HEAP 64\nALLOC 1 8\nWRITE 1 -5 0\nWRITE 1 60 0\nWRITE 1 0 0 61\nREAD 1 0x7fffffffffffffff 2\n"
        self.assertEqual(self.results(script), "succeeded to alloc object 1\n" + "invalid memory access\n" * 4)

    def test_a_seeded_share_of_allocations_fails_the_same_way_each_time(self):
        block = "HEAP 4K\nFAIL PERCENT 50 SEED 3\n" + "".join(f"ALLOC {n} 8\n" for n in range(100))
        output = self.results(block * 2)
        self.assertEqual(output[:len(output) // 2], output[len(output) // 2:])
        self.assertIn(output.count("failed") // 2, range(35, 66))

    def test_failing_the_kernels_nth_allocation(self):
        done = kheap("run", "--fail-nth", "2", stdin="ALLOC 1 8\nALLOC 1 8\n")
        self.assertEqual((done.returncode, done.stdout), (2, "succeeded to alloc object 1\n"))
        self.assertIn(":1: out of memory for the table of objects", done.stderr)

    def test_kmalloc_reports_name_functions(self):
        done = kheap("run", "--debug-kmalloc", stdin="CRASH double-free\nMARK\nCRASH leak\nLEAKS\n")
        self.assertEqual(done.returncode, 1)
        self.assertRegex(done.stderr, r"(?s)double free.*allocated at free_twice\+0x.*freed at free_twice\+0x")
        self.assertRegex(done.stdout, r"^72 bytes in 3 objects from leak\+0x\w+\ntotal: 72 bytes in 3 objects\n$")
        done = kheap("run", "--debug-kmalloc", stdin="CRASH use-after-free\n")
        self.assertRegex(done.stderr, r"(?s)write after free.*freed at write_after_free\+0x")

    def test_kmalloc_catches_a_double_free_without_the_debug_layer(self):
        done = kheap("run", stdin="CRASH double-free\nCHECK\n")
        self.assertEqual((done.returncode, done.stdout), (1, "heap is sound\n"))
        self.assertIn("double free at address", done.stderr)


class Panics(Case):
    def test_each_exception_is_explained_with_registers_and_a_backtrace(self):
        kinds = {"null": r"writing 0x0 \(null pointer\)", "code": r"writing 0x100000 \(read-only\)",
                 "data": r"executing 0x\w+ \(not executable\)", "stack": r"\(stack overflow\)",
                 "guard": r"\(not mapped\)", "opcode": "invalid opcode"}
        for number, (kind, cause) in enumerate(kinds.items()):
            with self.subTest(kind):
                done = kheap("run", "--transport", ["uart", "virtio"][number % 2], "--cpus", 1 + number % 3,
                             stdin=f"FREE 1\nCRASH {kind}\nFREE 1\n")
                self.assertEqual((done.returncode, done.stdout), (3, "invalid memory access\n"))
                self.assertRegex(done.stderr, rf"(?s)^kernel panic: [^\n]*{cause}.* rip [0-9a-f]{{16}}.*backtrace:")
                self.assertIn(" overflow_stack+0x" if kind == "stack" else " kernel_main+0x", done.stderr)

    def test_a_triple_fault_is_no_success(self):
        done = kheap("run", stdin="CRASH reset\n")
        self.assertEqual(done.returncode, 3)
        self.assertIn("the machine reset", done.stderr)
