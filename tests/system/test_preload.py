"""The two preloaded libraries, on a program with threads and children."""
import lzma
import os
import re
import signal

from support import BUILD, KHEAP, Case, kheap, run

USER = BUILD / "malloc-user"


class Record(Case):
    def test_threads_and_children_are_all_recorded(self):
        trace = self.folder() / "out.rep.xz"
        done = kheap("record", "-o", trace, "--", "sh", "-c", '"$0"; exit 7', USER)
        self.assertEqual((done.returncode, done.stdout, done.stderr), (7, "done\n", ""))
        recorded = lzma.decompress(trace.read_bytes()).decode()
        self.assertEqual([len(re.findall(rf"[ar] \d+ {size}\n", recorded)) for size in (12345, 54321)], [4 * 5000, 20])
        peak, _, operations = recorded.split()[:3]
        self.assertIn(f"operations: {operations}\nfailed: 0\npeak live bytes: {peak}\n", self.results("", trace))

    def test_a_program_that_cannot_run_leaves_no_file(self):
        folder = self.folder()
        done = kheap("record", "-o", folder / "out.rep", "--", "no-such-program")
        self.assertEqual((done.returncode, list(folder.iterdir())), (2, []))


class Malloc(Case):
    def environment(self, **more):
        return dict(os.environ, LD_LIBRARY_PATH=str(BUILD), LD_PRELOAD="libkheap-malloc.so", **more)

    def test_the_whole_family_with_threads_and_fork(self):
        verdict = self.folder() / "verdict"
        self.assertEqual(self.succeed([USER], env=self.environment(KHEAP_CHECK=str(verdict))), "done\n")
        self.assertRegex(verdict.read_text(), "^malloc-user: ok, peak")

    def test_threads_that_end_leave_nothing_behind(self):
        verdict = self.folder() / "verdict"
        self.succeed([USER, "threads"], env=self.environment(KHEAP_CHECK=str(verdict)))
        peak = re.fullmatch(r"malloc-user: ok, peak (\d+) bytes\n", verdict.read_text())[1]
        self.assertLess(int(peak), 20 << 20)  # each of 3,300 threads has over 60 KiB of slabs while it runs

    def test_misuse_aborts_with_a_report(self):
        done = run([USER, "twice"], env=self.environment(), cwd=self.folder())
        self.assertEqual(done.returncode, -signal.SIGABRT)
        self.assertIn("kheap: double free at 0x", done.stderr)


class Manual(Case):
    """Each check runs on glibc first, to show that it expects the right thing."""

    def check(self, name):
        command = [BUILD / "malloc-manual", name]
        on_glibc = run(command, timeout=30)
        if name == "huge" and "memory != NULL" in on_glibc.stderr:
            self.skipTest("this machine refuses glibc 17 GiB too")
        self.assertEqual(on_glibc.returncode, 0, on_glibc.stderr)
        self.succeed(command, timeout=30,
                     env=dict(os.environ, LD_LIBRARY_PATH=str(BUILD), LD_PRELOAD="libkheap-malloc.so"))
        self.succeed([*KHEAP, "record", "-o", self.folder() / "out.rep", "--", *command], timeout=30)

    def test_the_other_programs_pass_on_glibc_too(self):
        self.assertEqual(self.succeed([USER]), "done\n")
        self.succeed([USER, "threads"])


for _name in ("fork", "calloc", "huge", "limit", "abort", "errno", "alignment", "statistics"):
    setattr(Manual, f"test_{_name}", lambda self, name=_name: self.check(name))
