"""Files as people save them, and input that is wrong."""
import gzip
import lzma
import random
import re

import models
from support import Case, kheap, slow

FULL_WIDTH = str.maketrans("0123456789/ ", "０１２３４５６７８９／\u3000")

SPELLINGS = {
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n \t\n")).encode(),
    "comments": lambda text: ("# 64 5\n" + text.replace("\n", "# one\n  # FREE 1\n")).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "repeated spaces": lambda text: text.replace(" ", "   ").replace("\n", "  \n  ").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "Latin-1 non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode("latin-1"),
    "full width": lambda text: text.translate(FULL_WIDTH).encode(),
    "UTF-8 mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 LE": lambda text: ("\ufeff" + text.replace("\n", " # 😀\r\n")).encode("utf-16-le"),
    "UTF-16 BE": lambda text: ("\ufeff" + text.translate(FULL_WIDTH)).encode("utf-16-be"),
    "8-bit comments": lambda text: text.replace("\n", " # память\n").encode("cp1251"),
    "colour codes": lambda text: text.replace("1", "\x1b[01;31m\x1b[K1\x1b[m").encode(),
    "prompts": lambda text: "".join(f"{('>', 'kheap>')[number % 2]} {line}\n"
                                    for number, line in enumerate(text.split("\n"))).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}

# Each is run after `HEAP 64` and `ALLOC 1 8`, and must leave that heap as it was.
BAD_LINES = {
    "ALOC 2 8": "unknown command 'ALOC': did you mean ALLOC?",
    "fee 1": "unknown command 'fee': did you mean FREE?",
    "ALLOC 1 8": "object 1 is still allocated, from line 2",
    "ALLOC 2 0": "size must be at least 1, not 0",
    "ALLOC 2 -8": "size must be at least 1, not -8",
    "ALLOC 2 1.5.": "size '1.5.' is not a number of bytes",
    "ALLOC 2 18446744073709551624": "size 18446744073709551624 does not fit",
    "ALLOC 2 17179869184G": "size 17179869184G does not fit",
    "FREE 4294967297": "id 4294967297 does not fit: the most is 2147483647",
    "ALLOC 2": "too few arguments: the command is ALLOC ID SIZE [ALIGN N]",
    "FREE 1 2": "too many arguments: the command is FREE ID",
    "ALLOC 2 8 ALIGN 24": "alignment 24 is not a power of two",
    "WRITE 1 0 256": "byte 256 does not fit",
    "HEAP 60": "heap size 60 is not a multiple of 8",
    "HEAP 64 FIT fast": "FIT must be first, next, best or worst, not 'fast'",
    "HEAP 64 MERGE": "MERGE needs a value",
    "HEAP 3G": "out of memory for this heap: pass --memory",
    "BUDDY 10 4": "RAM size 10 is not a multiple of the smallest block, 4",
    "BUDDY 0x10000000000 1": "out of memory for this buddy allocator: pass --memory",
    "RING 2 ffffffffffffffff": "a pool of 2 at ffffffffffffffff does not fit in 64 bits",
    "BUDDY 1M FIT worst": "FIT must be first or best, not 'worst'",
    "BUDDY 1M 1K 2K": "the command is BUDDY RAM [SMALLEST] [FIT first|best]",
    "BUDDY 1T": "RAM size '1T' is not a number of bytes, or of K, M or G",
    "HOLES 1.2.3K": "size '1.2.3K' is not a number of bytes",
    "HOLES 8589934591.9999999999G": "size 8589934591.9999999999G does not fit",
    "HOLES -0.5K": "size must be at least 1, not -0.5K",
    "HOLES 8K and": "a size must follow `and`",
    "HOLES 8K FIXED 9K": "FIXED must come after the sizes",
    "REQUEST A 8": "REQUEST needs a buddy allocator: start with BUDDY RAM SMALLEST; or given holes",
    "HOLES FIT best": "HOLES needs the size of at least one hole",
    "HOLES 8K 0": "size must be at least 1, not 0",
    "HOLES 8K FIT best 9K": "FIT must come after the sizes",
    "HOLES 8589934591G 1G": "the holes do not fit",
    "MEMORY 8K FROM side": "FROM must be bottom or top, not 'side'",
    "f 1": "unknown command 'f'",
    "m 0": "size must be at least 1, not 0",
    "malloc 8": "malloc needs a buddy allocator",
    "1/1/1/10": "a partition request needs a header",
    "\x1b[2J\x07\u202eX": "unknown command '?[2J??X'",
    "F\0R\0E\0E\0": "the line has NUL bytes: is this a binary file, or UTF-16 with no mark?",
    "FREE 1" + " " * 4091: "the line is longer than 4096 bytes",
}

HEADER = re.compile("HEAP|BUDDY|RING|HOLES|MEMORY")

BAD_SCRIPTS = {
    "64 5\n3\nALLOC 1 8\n": ("succeeded to alloc object 1\n", "2: 3 commands announced, but only 1 given"),
    "64 5\nFREE 1\n": ("invalid memory access\n", "2: the number of commands is missing"),
    "60 5\n2\nALLOC 1 8\nSHOW\n": ("", "1: heap size 60 is not a multiple of 8"),
    "1\n10\n1/0/1/5\n2/1/1/5\n": ("2/0-4.1.1/5-9.0\n", "3: PID must be at least 1, not 0"),
    "1\n10\n1/1/3/5\n": ("", "3: OP must be 1 (allocate) or 2 (free), not 3"),
    "1\n10\n1/1/1\n": ("", "3: a request has four fields"),
    "4\n10\n1/1/1/5\n": ("", "1: the algorithm must be 1"),
    "BUDDY 8 1\nREALLOC 1 8\n": ("", "2: REALLOC is not part of a buddy script"),
    "BUDDY 8\nALLOC A 1,24\n": ("", "2: in a buddy script the command is ALLOC ID SIZE"),
    "BUDDY 8\nALLOC <b> 1\n": ("", "2: id '<b>' is neither a number nor a name"),
    "BUDDY 8\nFREE seventeen_letters\n": ("", "2: id 'seventeen_letters' is neither a number nor a name"),
    "BUDDY 8\nALLOC a 1\nALLOC A 1\n": ("object a at 0, block 1, 0 wasted\n", "3: object a is still allocated"),
    "BUDDY 8\nmalloc 1 2\n": ("", "2: too many arguments"),
    "HOLES 8\nALLOC 1 2 3\n": ("", "2: among given holes the command is ALLOC ID SIZE"),
    "HOLES 8\nALLOC 1 2\nALLOC 1 2\n": ("object 1 in hole 1, 6 left\n", "3: object 1 is still allocated, from line 2"),
    "RING\nf 10\n": ("", "2: the command is f SIZE ADDRESS"),
}


@slow
class Spellings(Case):
    def check_every_spelling(self, generate):
        script, expected = generate(1, 12)
        for name, spell in SPELLINGS.items():
            with self.subTest(name):
                done = kheap("run", stdin=spell(script))
                self.assertEqual(done.returncode, 0, done.stderr)
                changes_names = generate in models.EXERCISES and name.endswith("case")
                self.assert_same_text(*(text.lower() if changes_names else text for text in (done.stdout, expected)))
        done = kheap("run", stdin="Exercise 3: memory\n" + script)
        self.assert_same_text(done.stdout, expected)
        self.assertEqual(done.returncode, 2)
        self.assertRegex(done.stderr, "^<stdin>:1: unknown command 'Exercise'\n")

    def test_a_tag_script_pasted_with_its_line_numbers(self):
        script, expected = models.tags(1, 12)
        lines = ["", *script.replace("\nSHOW", "\n\nSHOW # last").splitlines()]
        numbered = "".join(f"{number} {line}\n" for number, line in enumerate(lines, 1))
        self.assert_same_text(self.results(numbered), expected)


for _generate in models.EVERY_FORMAT:
    setattr(Spellings, f"test_{_generate.__name__}",
            lambda self, generate=_generate: self.check_every_spelling(generate))


class BadInput(Case):
    def check_refused(self, lines):
        done = kheap("run", stdin="HEAP 64\nALLOC 1 8\n" + "".join(f"{line}\n" for line in lines) + "BLOCKS\n")
        if HEADER.match(lines[0]):
            self.assertEqual((done.returncode, done.stdout), (2, "succeeded to alloc object 1\n"))
            done.stderr, _, skipped = done.stderr.rstrip().rpartition("\n")
            self.assertIn("to the next header are skipped", skipped)
        else:
            self.assertEqual((done.returncode, done.stdout),
                             (2, "succeeded to alloc object 1\n0 8 used 1\n16 40 free\n"))
        self.assertEqual(len(done.stderr.splitlines()), len(lines))
        for number, (said, line) in enumerate(zip(done.stderr.splitlines(), lines), 3):
            self.assertIn(f"<stdin>:{number}: {BAD_LINES[line]}", said)

    def test_a_refused_line_is_named_and_changes_nothing(self):
        for is_header in (False, True):
            self.check_refused([line for line in BAD_LINES if bool(HEADER.match(line)) == is_header])

    def test_each_format_says_what_is_wrong(self):
        for script, (output, cause) in BAD_SCRIPTS.items():
            with self.subTest(script):
                done = kheap("run", stdin=script)
                self.assertEqual((done.returncode, done.stdout), (2, output))
                self.assertRegex(done.stderr, f"^<stdin>:{re.escape(cause)}.*\n(.*are skipped\n)?$")

    def test_a_line_of_exactly_4096_bytes_runs(self):
        self.assertEqual(self.results("FREE 1".ljust(4096) + "\r\n"), "invalid memory access\n")

    def test_input_that_fits_no_format_shows_the_formats(self):
        for script in ("Dear diary\n", "42\n"):
            done = kheap("run", stdin=script)
            self.assertEqual(done.returncode, 2)
            self.assertRegex(done.stderr, "(?s)fits no format.*tag script.*buddy.*partition.*ring.*trace")

    def test_a_flood_of_errors_is_cut_short_with_a_count(self):
        done = kheap("run", stdin=random.Random(1).randbytes(300000))
        self.assertEqual(done.returncode, 2)
        self.assertLess(len(done.stderr.splitlines()), 40)
        self.assertRegex(done.stderr, r"\d{3,} more errors not shown")
        self.assertNotRegex(done.stderr, "[\x00-\x09\x0b-\x1f\x7f-\x9f]")

    def test_a_damaged_archive(self):
        for compress in (gzip.compress, lzma.compress):
            done = kheap("run", stdin=compress(b"FREE 1\n" * 100)[:-9])
            self.assertEqual(done.returncode, 2)
            self.assertIn("<stdin>: cannot be read", done.stderr)
