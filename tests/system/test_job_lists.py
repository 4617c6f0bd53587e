"""One memory with addresses, and the ways of typing that all the exercises share."""
import json

from support import TREE, Case, kheap

FAULTS = TREE / "tests" / "faults"


class JobLists(Case):
    def outcome(self, script):
        done = kheap("run", stdin=script)
        return done.returncode, done.stdout, done.stderr

    def test_the_files(self):
        names = ("jobs", "compact", "memory-random", "memory-from-top", "allocator-project", "holes-at", "holes-used",
                 "heap-units", "unnamed", "thousands-named")
        script, output = ("".join((FAULTS / f"{name}.{kind}").read_text() for name in names) for kind in ("txt", "out"))
        self.assert_same_text(self.results(script), output)

    def test_a_reading_that_was_released_stands_with_one_warning(self):
        for script, output in (
            ((FAULTS / "thousands-unclear.txt").read_text(), "object 3 at 0, block 512, 212 wasted\n"),
            ((FAULTS / "thousands-dot.txt").read_text(), "failed to alloc object A\n"),
            ("HOLES 100,200,300\nALLOC 1,150 B\n", "object 1 in hole 2, 50 left\n"),
            ("MEMORY 9000 B\nALLOC 5\nALLOC A 5\nALLOC 7,100 B\n",
             "object 1 at 0, 8995 left\nobject A at 5, 8990 left\nobject 7 at 10, 8890 left\n"),
        ):
            status, printed, warnings = self.outcome(script)
            self.assertEqual((status, printed), (0, output))
            self.assertRegex(warnings, r"^<stdin>:\d: warning: .*thousands.*\n$")

    def test_commas_mark_thousands_where_nothing_else_makes_sense(self):
        self.assertEqual(self.results("MEMORY 1,500,000\nALLOC 1,050 B\nALLOC A 1,200 AT 10,000\nFREE A 1,200\n"
                                      "HOLES 1,024K, 2,048K\nALLOC 1 1,500K\nHOLES 1000,200,300,75\nALLOC 1 75\n"
                                      "HEAP 8,192 bytes\nALLOC 1 1,600\nREALLOC 1 2 Ko\nBLOCKS\n").splitlines(), [
            "object 1 at 0, 1498950 left", "object A at 10000, 1488800 left", "succeeded to free object A",
            "object 1 in hole 2, 548K left", "object 1 in hole 1, 925 left",
            "succeeded to alloc object 1", "succeeded to realloc object 1", "0 2048 used 1", "2056 6128 free"])

    def test_a_request_with_no_id_gets_the_lowest_number_never_used(self):
        printed = self.results("MEMORY 1 megabyte; ALLOC 1 1K; ALLOC 3 1K; FREE 1; "
                               "ALLOC 2M;ALLOC 8 kilobytes at 64K;\n")
        self.assertEqual(printed.splitlines()[3:], ["failed to alloc object 2", "object 4 at 64K, 952K left"])

    def test_a_semicolon_ends_a_command_but_not_a_comment_or_a_colour(self):
        self.assertEqual(self.results("BUDDY 8；ALLOC A 8 # ; FREE A\n\x1b[01;31mFREE\x1b[m A;BLOCKS;;\n"),
                         "object A at 0, block 8, 0 wasted\nsucceeded to free object A\n0 8 free\n")

    def test_bad_input_names_its_cause_and_changes_nothing(self):
        causes = {"FREE A 2K": "object A has 1024 bytes, from line 2, and not 2048", "ALLOC B": "the command is ALLOC",
                  "ALLOC B 1K AT": "address is missing", "ALLOC B 1K AT 2K FIT best": "the command is ALLOC",
                  "ALLOC B 1K AT -1": "at least 0", "ALLOC B 1K tight-fit": "not 'tight'", "RQ B 5 N": "F, B or W",
                  "RQ B 5": "too few", "ALLOC a 1K": "object A is still allocated", "ALLOC → 1K": "nor a name",
                  f"ALLOC {'任' * 17} 1K": "nor a name", "FREE A 1K 1K": "too many"}
        status, printed, errors = self.outcome("MEMORY 8K\nALLOC A 1K\n" + "\n".join(causes) + "\nBLOCKS\n")
        self.assertEqual((status, printed), (2, "object A at 0K, 7K left\n0K 1K used A\n1K 7K free\n"))
        for cause, error in zip(causes.values(), errors.splitlines(), strict=True):
            self.assertIn(cause, error)

    def test_given_holes_with_addresses(self):
        self.assertEqual(self.results("HOLES 8 AT 30, 10 AT 10, 10 used AT 20\nALLOC A 8\nALLOC B 3 AT 19\n"
                                      "ALLOC B 3 AT 32\nBLOCKS\n").splitlines(), [
            "object A at 10, 2 left", "failed to alloc object B", "object B at 32, 3 left",
            "0 10 used -", "10 8 used A", "18 2 free", "20 10 used -", "30 2 free", "32 3 used B", "35 3 free"])
        errors = self.outcome("HOLES 8 AT 0, 8 AT 7\nHOLES 8 AT 0, 8\nHOLES 8 AT 0, 8 AT 8\nCOMPACT\n"
                              "HOLES 8\nALLOC A 1 AT 0\nRQ A 1 F\n")[2].splitlines()
        for cause, error in zip(("overlaps", "every hole", "cannot be compacted", "AT needs", "RQ needs"), errors,
                                strict=True):
            self.assertIn(cause, error)

    def test_the_project_as_the_book_prints_it(self):
        status, printed, warning = self.outcome("allocator>RQ P0 40000 B\nallocator>RL P9\n"
                                                "RQ P1 2M W\nSTAT\nX\nRL P0\n")
        self.assertEqual((status, printed.splitlines()), (0, [
            "invalid memory access", "failed to alloc object P1", "Addresses [0:39999] Process P0",
            "Addresses [40000:1048575] Unused"]))
        self.assertIn(":6: warning: X ended the script on line 5", warning)

    def test_the_commands_after_any_refused_header_are_skipped(self):
        placed = "object 1 in hole 1, 30K left\n"
        refused = [((FAULTS / "refused-header.txt").read_text(), placed),
                   ((FAULTS / "refused-heap.txt").read_text(), ""),
                   ("MEMORY x\nRQ A 1 F\nALLOC 1 8\n", ""), ("RING x\nm 8\nm 8\n", ""), ("63 5\n1\nALLOC 1 8\n", ""),
                   ("BUDDY 0\nALLOC 1 8\n", ""), ("0\n0\n-1\n0\na 0 8\n", ""),
                   ("1\n9\n1/1/1/5\n7\n9\n1/1/1/2\n2/2/1/2\n", "1/0-4.1.1/5-8.0\n")]
        for script, output in refused:
            status, printed, errors = self.outcome(script + "HOLES 40K\nALLOC 1 10K\n")
            self.assertEqual((status, printed, len(errors.splitlines())), (2, output + placed, 2), script)
            self.assertIn("to the next header are skipped", errors)

    def test_no_suggestion_does_harm(self):
        status, _, errors = self.outcome((FAULTS / "suggestion.txt").read_text() + "EXIST\nWRIT\nRAWFRE\nFAILS\n")
        self.assertEqual((status, len(errors.splitlines())), (2, 5))
        self.assertNotRegex(errors, "mean (CRASH|EXIT|WRITE|RAWFREE|FAIL)")

    def test_names_in_any_script_stay_text(self):
        script = "MEMORY 8K\nALLOC Задача1 2K\nALLOC 任务 2K\nALLOC a\u202eb 1K\nALLOC a\"b 1K\nFREE задача1\nMAP\n"
        lines = self.outcome(script)[1].splitlines()
        self.assertEqual(lines[2:4], ["succeeded to free object Задача1", f"|{'.' * 15}|任务{'#' * 11}|{'.' * 31}|"])
        events = map(json.loads, kheap("run", "--json", stdin=script).stdout.splitlines())
        self.assertEqual({block["name"] for event in events for block in event["blocks"] if block["used"]},
                         {"Задача1", "任务"})

    def test_compare_gives_each_address_under_each_fit(self):
        done = kheap("compare", "-", stdin="MEMORY 99K\nALLOC 甲 9K AT 50K; ALLOC B 9K AT 70K; ALLOC C 10K FIT worst\n")
        self.assertEqual(done.stdout.splitlines()[-3:], ["甲        9K    50K   50K   50K    50K",
                                                         "B         9K    70K   70K   70K    70K",
                                                         "C        10K     0K    0K   59K     0K"])

    def test_help_fits_a_screen_and_leads_with_what_works(self):
        headers = ("HEAP 64", "BUDDY 64", "HOLES 64", "MEMORY 64", "RING")
        pages = self.results("".join(f"{header}\nHELP\n" for header in headers)).split("These work now:\n")[1:]
        names = []
        for page in pages:
            lines = page.splitlines()
            self.assertTrue(len(lines) < 23 and max(map(len, lines)) < 80, page)
            listed, _, rest = page.partition("Also:")
            names.append([line.split()[0] for line in listed.splitlines() if line.startswith(" ")]
                         + rest.replace("In other scripts:", "").partition(" with ")[0].split())
            self.assertEqual(sorted(names[-1]), sorted(set(names[0])))
        self.assertEqual([some[2] for some in names], ["REALLOC", "malloc", "BLOCKS", "COMPACT", "STATS"])
        formats = self.results("HELP formats").splitlines()
        self.assertTrue(len(formats) == 13 and max(map(len, formats)) < 80, formats)
