"""What was written and recorded with release 0.1.0 still works. The .out files come from it too."""
from support import BUILD, TREE, Case

RELEASED = TREE / "tests" / "released"


class Released(Case):
    def test_a_program_that_makes_every_call(self):
        program = self.folder() / "program"
        for level in ("-O2", "-Os"):
            self.succeed(["cc", "-std=c11", level, "-no-pie", "-Wall", "-Wno-missing-braces", "-Werror",
                          f"-I{BUILD / 'dist'}", RELEASED / "program.c", BUILD / "dist" / "kheap.c", "-o", program])
            self.assert_same_text(self.succeed([program]), (RELEASED / "program.out").read_text())

    def test_a_recording(self):
        self.assertEqual(self.results("", RELEASED / "sqlite3.rep"), (RELEASED / "sqlite3.out").read_text())
