"""What was written and recorded with a release still works. The .out files come from that release too."""
from support import BUILD, TREE, Case

RELEASED = TREE / "tests" / "released"


class Released(Case):
    def assert_same_output(self, name):
        program = self.folder() / name
        for level in ("-O2", "-Os"):
            self.succeed(["cc", "-std=c11", level, "-no-pie", "-Wall", "-Wno-missing-braces", "-Werror",
                          f"-I{BUILD / 'dist'}", RELEASED / f"{name}.c", BUILD / "dist" / "kheap.c", "-o", program])
            self.assert_same_text(self.succeed([program]), (RELEASED / f"{name}.out").read_text())

    def test_a_program_that_makes_every_call(self):
        self.assert_same_output("program")

    def test_a_program_that_uses_caches(self):
        self.assert_same_output("caches")

    def test_a_program_that_uses_frames(self):
        self.assert_same_output("frames")

    def test_a_recording(self):
        self.assertEqual(self.results("", RELEASED / "sqlite3.rep"), (RELEASED / "sqlite3.out").read_text())
