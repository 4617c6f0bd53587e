"""The manual tells the truth: its transcripts are run, and its links lead somewhere."""
import os
import re

from support import BUILD, EXAMPLES, TREE, Case, code_blocks, kheap, run

PAGES = [TREE / "README.md", *sorted((TREE / "docs").glob("*.md"))]


def transcripts(page):
    for block in code_blocks(page, "console"):
        yield from re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.M)


def anchors(page):
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", page.read_text(), re.M)]


class Docs(Case):
    def test_transcripts(self):
        """In a transcript, ... stands for anything."""
        folder = self.folder()
        for name in ("docs", "tools"):
            (folder / name).symlink_to(TREE / name)
        environment = dict(os.environ, PATH=f"{TREE / 'tools'}:{os.environ['PATH']}")
        for page in PAGES:
            for command, expected in transcripts(page):
                with self.subTest(page=page.name, command=command):
                    output = run(["sh", "-c", f"exec 2>&1; {command}"], cwd=folder, env=environment).stdout
                    pattern = ".*".join(map(re.escape, re.split(r"\.\.\.\n(?=.)|(?<![.|])\.\.\.(?![.|])", expected)))
                    self.assertRegex(output.rstrip() + "\n", re.compile(f"^{pattern.rstrip()}\n$", re.S))

    def test_every_example_has_a_transcript(self):
        commands = " ".join(command for page in PAGES for command, _ in transcripts(page))
        for example in [*EXAMPLES.glob("*.*"), *EXAMPLES.glob("bugs/*")]:
            self.assertIn(str(example.relative_to(TREE)), commands)

    def test_links(self):
        for page in PAGES:
            for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
                target = page.parent / file if file else page
                self.assertTrue(target.exists(), f"{page.name}: {file}")
                self.assertTrue(not anchor or anchor in anchors(target), f"{page.name}: {file}#{anchor}")
        for page in PAGES[1:]:
            self.assertIn(f"(docs/{page.name})", PAGES[0].read_text())

    def test_the_walk_through_the_code_names_real_files_and_functions(self):
        steps = re.findall(r"\| `(mm/\S+)` \| (`\w+`[^|]*) \|", (TREE / "docs" / "architecture.md").read_text())
        self.assertGreater(len(steps), 10)
        for file, functions in steps:
            for function in re.findall(r"\w+", functions):
                self.assertRegex((TREE / file).read_text(), rf"(?m)^\w.*\b{function}\)?\(", file)
        for page in PAGES:
            for file in re.findall(r"`((?:mm|kernel|tools|tests|boot)/[\w/.-]*)`", page.read_text()):
                self.assertTrue((TREE / file).exists(), f"{page.name}: {file}")

    def test_every_command_and_option_is_documented(self):
        manual = "".join(page.read_text() for page in PAGES)
        listed, _, named = self.results("HELP").partition("Also:")
        commands = re.findall(r"^  (\w+) ", listed, re.M) + re.findall(r"\b(?:[A-Z]+|\w+_\w+)\b", named)
        self.assertGreater(len(commands), 35)
        for command in commands:
            self.assertRegex(manual, f"`{command}[ `]")
        man_page = (TREE / "docs" / "kheap.1").read_text().replace("\\-", "-")
        for option in re.findall(r"--[a-z-]+", kheap("run", "--help").stdout):
            self.assertIn(option, (TREE / "docs" / "runner.md").read_text())
            self.assertIn(option, man_page)

    def test_the_porting_snippets_compile(self):
        pages = (TREE / "docs" / f"{name}.md" for name in ("porting", "caches", "heap", "frames"))
        for block in (block for page in pages for block in code_blocks(page, "c")):
            self.succeed(["cc", "-std=c11", "-Wall", "-Werror", "-fsyntax-only", "-Wno-unused", f"-I{BUILD / 'dist'}",
                          "-include", TREE / "tests" / "package" / "kernel.h", "-x", "c", "-"], stdin=block)

    def test_the_hooks_are_bound_as_shown(self):
        folder, page = self.folder(), TREE / "docs" / "caches.md"
        for file in (BUILD / "dist").glob("kheap.[ch]"):
            (folder / file.name).write_bytes(file.read_bytes())
        (folder / "bound_hooks.h").write_text(next(block for block in code_blocks(page, "c") if "KH_ENTER" in block))
        self.succeed(["sh", "-ec", code_blocks(page, "sh")[0]], cwd=folder)
        self.assertIn("U this_cpu_number", self.succeed(["nm", folder / "kheap.o"]))

    def test_the_porting_example_builds_and_boots_as_shown(self):
        folder = self.folder()
        for file in [*(BUILD / "dist").glob("kheap.[ch]"), *(EXAMPLES / "port").iterdir()]:
            (folder / file.name).write_bytes(file.read_bytes())
        page = TREE / "docs" / "porting.md"
        commands = next(block for block in code_blocks(page, "sh") if "qemu-system" in block)
        done = run(["timeout", "60", "sh", "-ec", commands], cwd=folder)
        self.assertEqual((done.returncode, done.stderr), (33, ""))
        self.assertEqual(done.stdout, code_blocks(page, "text")[0])
