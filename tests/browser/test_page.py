"""`kheap view` in a real browser. Screenshots are left in build/screenshots/ to be looked at."""
import re

import models
from chromium import Chromium
from support import BUILD, EXAMPLES, TREE, Case, kheap

SCREENSHOTS = BUILD / "screenshots"
SHOWN_BLOCKS = """[...document.querySelectorAll('.block')].map((block) =>
    [block.querySelector('.address').textContent, block.querySelector('.payload').textContent])"""

# A block is its text, and a split is a list: its size, and then its halves.
TREE_OF_SPLITS = """(function read(node) {
    const halves = node.querySelector(':scope > .halves');
    return halves ? [node.firstChild.textContent, ...[...halves.children].map(read)]
                  : node.querySelector('.cells').innerText.replace('\\n', ', ');
})(document.querySelector('.node'))"""
CLIPPED = """[...document.querySelectorAll('.payload, .wasted')].filter((cell) =>
    cell.scrollWidth > cell.clientWidth).length"""
WIDTHS = "[...document.querySelectorAll('%s')].map((cell) => [cell.textContent, cell.offsetWidth])"
COLOUR_AT = """((canvas, pen) => {
    pen.drawImage(canvas, -Math.round(canvas.width * %f), -Math.round(canvas.height * %f));
    return [...pen.getImageData(0, 0, 1, 1).data];
})(document.querySelector('#picture'), new OffscreenCanvas(1, 1).getContext('2d'))"""


def number_in(text):
    return int(text[:-1]) << 10 * ("KMG".index(text[-1]) + 1) if text[-1] in "KMG" else int(text, 0)


def as_blocks_prints_it(address, label):
    owner, size = label.split(": ")
    state = {"free": "free", "used": "used -"}.get(owner) or f"used {owner.split()[1]}"
    return number_in(address), number_in(size), state


class Page(Case):
    def open(self, browser, script, name="script.txt", options=()):
        path = self.folder() / name
        path.write_bytes(script.encode() if isinstance(script, str) else script)
        page = path.with_name("page.html")
        self.assertIn(kheap("view", *options, path, "-o", page).returncode, (0, 1, 2))
        return page, browser.open(page)

    def assert_quiet(self, browser):
        self.assertEqual(browser.complaints, [])
        self.assertEqual([url for url in browser.requests if not url.endswith("page.html")], [])

    def photograph(self, browser, name):
        SCREENSHOTS.mkdir(exist_ok=True)
        for scheme in ("dark", "light"):
            browser.screenshot(SCREENSHOTS / f"{name}-{scheme}.png", scheme)

    def test_stepping_shows_the_blocks_that_blocks_prints(self):
        browser = Chromium(self)
        for generate in models.FORMATS:
            lines = generate(1, 40)[0].splitlines()
            base = int(lines[0].split()[2], 16) if generate is models.ring else 0
            self.open(browser, "\n".join(lines[:4] + [f"{line}\nBLOCKS" for line in lines[4:]]))
            browser.press("Home")
            compared = 0
            for _ in range(2 * len(lines)):
                browser.press("ArrowRight")
                printed = browser.text("#result")
                if browser.text("#script .now").endswith("BLOCKS") and not printed.endswith("…"):
                    shown = sorted(as_blocks_prints_it(*block) for block in browser.value(SHOWN_BLOCKS))
                    self.assertEqual("\n".join(f"{at - base} {size} {state}" for at, size, state in shown), printed)
                    compared += 1
            self.assertGreater(compared, 15, generate.__name__)
        self.assert_quiet(browser)

    def test_controls_details_and_the_reason_for_a_failure(self):
        browser = Chromium(self)
        self.open(browser, (EXAMPLES / "tags.txt").read_text())
        browser.point_at("#problem", click=True)
        self.assertEqual(browser.text("#why"), "needs 16; 24 free in 3 blocks, largest 8")
        self.assertEqual(browser.text(".block.used .cells"), "0x09object 4: 80x09")
        browser.point_at(".block.used")
        self.assertIn("object 4 at 48\n8 bytes of payload", browser.text("#details"))
        browser.point_at("#picture", 0.99, 0.15)
        self.assertIn("object 4 at 48", browser.text("#details"))

        for act, step in ((lambda: browser.press("ArrowLeft"), 9), (lambda: browser.press("Home"), 0),
                          (lambda: browser.point_at("#slider", 0.999, click=True), 11),
                          (lambda: browser.press("ArrowLeft"), 10),
                          (lambda: browser.point_at("#picture", 0.55, click=True), 6)):
            act()
            self.assertEqual(browser.text("#position"), f"step {step} of 11")
        self.assertEqual((browser.text("#live"), browser.text("#largest")), ("14", "0"))
        self.assert_quiet(browser)

    def test_markup_stays_text(self):
        markup = "<img src=x onerror=console.log(1)>{{data}}<!--<script>"
        browser = Chromium(self)
        self.open(browser, f"HEAP 64 # </script>{markup}\n<b>\n", name=markup)
        browser.point_at("#picture")
        self.assertIn(markup, browser.text("h1"))
        self.assertIn(markup, browser.text("title"))
        self.assertIn(f"</script>{markup}", browser.text("#script"))
        browser.press("End")
        self.assertEqual(browser.text("#why"), "unknown command '<b>'")
        self.assertEqual(browser.value("document.querySelectorAll('img, main b').length"), 0)
        self.assert_quiet(browser)

    def test_every_format_draws_in_light_and_dark(self):
        scripts = {path.stem: path.read_text() for path in EXAMPLES.glob("*.*")}
        scripts["kmalloc"] = "ALLOC 1 100\nALLOC 2 300\nFREE 1\nALLOC 3 40\nREALLOC 2 900\n"
        browser = Chromium(self)
        for name, script in scripts.items():
            self.open(browser, script, f"{name}.txt")
            browser.press("End")
            browser.press("ArrowLeft")
            self.assertTrue(browser.value(SHOWN_BLOCKS), name)
            self.photograph(browser, name)
            pictures = {(SCREENSHOTS / f"{name}-{scheme}.png").read_bytes() for scheme in ("dark", "light")}
            self.assertEqual(len(pictures), 2)
        self.assert_quiet(browser)

    def test_a_long_trace_gives_a_small_page(self):
        browser = Chromium(self)
        page, seconds = self.open(browser, (TREE / "tools/bench/traces/linux-slab.rep.xz").read_bytes(),
                                  "linux-slab.rep.xz")
        print(f"linux-slab.rep.xz: the page has {page.stat().st_size / 1e6:.1f} MB and opened in {seconds:.2f} s")
        self.assertLess(page.stat().st_size, 10_000_000)
        browser.point_at("#picture", 0.7, 0.7, click=True)
        first = int(re.findall(r"\d+", browser.text("#window"))[0])
        browser.point_at("#higher", click=True)
        self.assertIn(f"blocks {first + 96} to", browser.text("#window"))
        self.photograph(browser, "linux-slab")
        browser.point_at("#colouring [value=age]", click=True)
        self.photograph(browser, "linux-slab-by-age")
        self.assert_quiet(browser)

    def test_a_long_run_opens_at_its_first_failure_or_else_its_peak(self):
        browser = Chromium(self)
        script = "HEAP 8K\n" + "".join(f"ALLOC {n} 8\n" for n in range(150)) + "".join(f"FREE {n}\n" for n in range(99))
        for text, now in ((script, "ALLOC 149 8"), (script + "ALLOC 0 9K\nALLOC 0 10K\n", "ALLOC 0 9K"),
                          ("a 0 8\na 1 9\nf 0\n", "a 1 9"), ("HEAP 64\nALLOC 1 8\nALLOC 2 99\n", "HEAP 64")):
            self.open(browser, text)
            self.assertTrue(browser.text("#script .now").endswith(now), browser.text("#script .now"))

    def test_a_drag_zooms_time_and_address(self):
        """Object n comes at step n + 1 and lies at 16 n, so what is under the mouse shows the scale."""
        browser = Chromium(self)
        self.open(browser, "".join(f"a {number} 8\n" for number in range(10000)))

        def object_under(down):
            browser.point_at("#picture", 0.99, down)
            return int(re.search(r"object (\d+)", browser.text("#details"))[1])

        def steps_shown():
            return [int(number) for number in re.findall(r"\d+", browser.text("#range"))]

        top, bottom = object_under(0.7), object_under(0.8)
        browser.drag("#picture", (0.6, 0.7), (0.7, 0.8))
        first, last = steps_shown()
        self.assertTrue(5600 < first < 5800 and 1000 < last - first < 1150, (first, last))
        self.assertAlmostEqual(object_under(0.06), top, delta=60)
        self.assertAlmostEqual(object_under(0.97), bottom, delta=60)
        browser.drag("#curves", (0.5, 0.2), (0.6, 0.9))
        self.assertLess(steps_shown()[1] - steps_shown()[0], 125)
        self.assertAlmostEqual(object_under(0.06), top, delta=60)

        browser.point_at("#zoom-out", click=True)
        self.assertEqual(steps_shown(), [first, last])
        browser.press("Home")
        self.assertEqual(steps_shown(), [0, last - first])
        browser.press("Escape")
        self.assertEqual((steps_shown(), object_under(0.7)), ([], top))
        browser.press("+")
        self.assertEqual(steps_shown(), [0, 5000])
        self.assert_quiet(browser)

    def test_a_linux_traces_frames(self):
        browser = Chromium(self)
        self.open(browser, (TREE / "tests/faults/page-tail-free.txt").read_text())
        self.assertEqual(browser.text("#live-frames"), "7")
        browser.point_at("#frames", 0.7, 0.8)
        self.assertIn("used at frame 0\nsize 3\nfrom line 2", browser.text("#details"))
        self.open(browser, (TREE / "tests/faults/trace-cmd.txt.xz").read_bytes(), "trace-cmd.txt.xz")
        browser.drag("#picture", (0.4, 0.5), (0.8, 0.97))
        self.photograph(browser, "zoomed")
        self.open(browser, "a 0 8\n")
        self.assertTrue(browser.value("document.querySelector('#with-frames').hidden"))
        self.assert_quiet(browser)

    def test_given_holes_have_a_row_each(self):
        browser = Chromium(self)
        self.open(browser, (EXAMPLES / "holes.txt").read_text().replace("best", "first"))
        browser.point_at("#problem", click=True)
        self.assertEqual(browser.text("#why"), "needs 426K; 959K free in 5 blocks, largest 300K")
        rows = browser.value("[...document.querySelectorAll('.hole')].map((hole) => hole.innerText.split('\\n'))")
        self.assertEqual(rows, [["hole 1", "0", "free: 100K"],
                                ["hole 2", "100K", "object 1: 212K", "312K", "object 3: 112K", "424K", "free: 176K"],
                                ["hole 3", "600K", "free: 200K"], ["hole 4", "800K", "free: 300K"],
                                ["hole 5", "1100K", "object 2: 417K", "1517K", "free: 183K"]])
        browser.point_at(".block.used")
        self.assertIn("object 1 at 100K, in hole 2", browser.text("#details"))
        self.photograph(browser, "holes-failure")
        self.assert_quiet(browser)

    def test_a_job_list_is_drawn_to_scale_and_its_compaction_slides(self):
        browser = Chromium(self)
        self.open(browser, (EXAMPLES / "jobs.txt").read_text(), "jobs.txt")
        browser.point_at("#problem", click=True)
        self.assertEqual(browser.text("#why"), "needs 150K; 180K free in 2 blocks, largest 100K")
        self.assertEqual((browser.text("#live"), browser.text("#largest")), ("220K", "100K"))
        self.assertEqual(browser.value("document.querySelector('#picture').getAttribute('aria-description')"),
                         "Ticks at 0, 100K, 200K, 300K, 400K")
        widths = dict(browser.value(WIDTHS % ".payload"))
        self.assertAlmostEqual(widths["object C: 120K"] / widths["object B: 50K"], 120 / 50, delta=0.1)
        self.assertLess(widths["object D: 10K"], 0.7 * widths["object B: 50K"])
        self.assertEqual(browser.value("document.getAnimations().length"), 0)
        self.photograph(browser, "jobs-before")

        browser.press("ArrowRight")
        self.assertEqual(browser.value("document.getAnimations().map((slide) => slide.effect.target.innerText)"),
                         ["50K\nobject B: 50K", "100K\nobject C: 120K"])
        browser.value("document.getAnimations().forEach((slide) => slide.finish()) ?? 0")
        self.photograph(browser, "jobs-compacted")
        browser.point_at(".block.changed")
        self.assertIn("moved from 130K", browser.text("#details"))

        # Object C covers 260K only before the compaction and half-way through its slide.
        colour = browser.value("document.querySelectorAll('.used .payload')[3].style.background")
        for step, is_there in ((8.5, True), (9.15, True), (9.8, False)):
            across = browser.value(f"(canvas => plotOf(canvas, {{first: 0, end: 12}}).x({step}) / canvas.clientWidth)"
                                   "(document.querySelector('#picture'))")
            drawn = "rgb({}, {}, {})".format(*browser.value(COLOUR_AT % (across, (14 + 230 * 140 / 400) / 250)))
            self.assertEqual(drawn == colour, is_there, step)
        self.assert_quiet(browser)

    def test_a_fixed_partition_shows_its_object_and_its_waste_apart(self):
        browser = Chromium(self)
        self.open(browser, "HOLES 120K 60K FIXED\nALLOC 任务1 80K\n")
        browser.press("End")
        widths = dict(browser.value(WIDTHS % ".used .cells > *"))
        self.assertAlmostEqual(widths["object 任务1: 80K"] / widths["40K wasted"], 2, delta=0.1)
        self.photograph(browser, "fixed-partitions")
        self.assert_quiet(browser)

    def test_a_buddy_exercise_is_a_tree_of_splits(self):
        browser = Chromium(self)
        self.open(browser, (EXAMPLES / "textbook-buddy.txt").read_text() + "REQUEST Tiny_one 5B\n")
        self.assertEqual(browser.text("#summary"), "buddy allocator, best fit")
        for _ in range(3):
            browser.press("ArrowRight")
        self.assertEqual(browser.value(TREE_OF_SPLITS), [
            "1M", ["512K", ["256K", "object A: 128K, 38K wasted", ["128K", "object C: 64K, 14K wasted", "free: 64K"]],
                   "object B: 256K, 56K wasted"], "free: 512K"])
        self.photograph(browser, "buddy-tree")
        browser.press("End")
        self.assertIn("object Tiny_one: 8", browser.text("#blocks"))
        self.assertEqual(browser.value(CLIPPED), 0)
        self.photograph(browser, "buddy-tree-deep")
        self.assert_quiet(browser)

    def test_every_page_names_its_policy(self):
        browser = Chromium(self)
        for script, policy in (("HEAP 64 FIT worst\nALLOC 1 8\n", "worst fit"), ("m 8\n", "next fit"),
                               ("HOLES 8 FIXED best fit\nALLOC A 2\n", "best fit"), ("a 0 8\n", "first fit"),
                               ("BUDDY 64 4\nmalloc 8\n", "first fit"),
                               ("BUDDY 64\nmalloc 8\nALLOC A 8\n", "best fit for ALLOC, first fit for malloc")):
            self.open(browser, script)
            self.assertEqual(browser.text("#summary").partition(", ")[2], policy)
        self.assert_quiet(browser)

    def test_a_large_trace_is_coloured_by_size_or_by_age(self):
        """The low half has small objects that stay, and the high half large ones that soon go."""
        browser = Chromium(self)
        lines = [f"a {number} 8" for number in range(3000)]
        lines += [f"{call} {3000 + number} {size}" for _ in range(200) for call, size in (("a", 11992), ("f", ""))
                  for number in range(4)]
        self.open(browser, "\n".join(lines))

        def is_lighter_below():
            low, high = (browser.value(COLOUR_AT % (0.9, down))[:3] for down in (0.9, 0.45))
            return low[0] + low[1] - 2 * low[2] > high[0] + high[1] - 2 * high[2]

        self.assertEqual((browser.text("#least"), browser.text("#most")), ("16", "12,000 bytes"))
        self.assertTrue(is_lighter_below())
        browser.point_at("#colouring [value=age]", click=True)
        self.assertEqual((browser.text("#most")[-5:], is_lighter_below()), ("steps", False))
        self.open(browser, "a 0 8\n")
        self.assertTrue(browser.value("document.querySelector('#colouring').hidden"))
        self.assert_quiet(browser)

    def test_a_trace_on_kmalloc_shows_what_is_held_and_the_slabs(self):
        browser = Chromium(self)
        self.open(browser, (TREE / "tools/bench/traces/linux-kmalloc.rep.xz").read_bytes(), "linux-kmalloc.rep.xz",
                  ["--kmalloc", "--caches"])
        live, held = (int(browser.text(name).replace(",", "")) for name in ("#live", "#largest"))
        self.assertEqual((browser.text("#dashed"), live), ("bytes held", 2365075))
        self.assertTrue(1 < held / live < 1.2, held)
        self.assertRegex(browser.text("#slabs"), r"64 B\d+ slabs?, \d+ KiB")
        self.photograph(browser, "on-kmalloc")
        self.assert_quiet(browser)
