"""`kheap view` in a real browser. Screenshots are left in build/screenshots/ to be looked at."""
import re

import models
from chromium import Chromium
from support import BUILD, EXAMPLES, TREE, Case, kheap

SCREENSHOTS = BUILD / "screenshots"
SHOWN_BLOCKS = """[...document.querySelectorAll('.block')].map((block) =>
    [block.querySelector('.address').textContent, block.querySelector('.payload').textContent,
     block.closest('.layer')?.firstChild.textContent])"""


def as_blocks_prints_it(address, label, layer):
    owner, size = (label.split()[1], layer.split()[1]) if layer else label.split(": ")
    state = {"free": "free", "used": "used -"}.get(owner) or f"used {owner.split()[1]}"
    return int(address, 0), int(size, 0), state


class Page(Case):
    def open(self, browser, script, name="script.txt"):
        path = self.folder() / name
        path.write_bytes(script.encode() if isinstance(script, str) else script)
        page = path.with_name("page.html")
        self.assertIn(kheap("view", path, "-o", page).returncode, (0, 1, 2))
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
        self.assertEqual(browser.text(".block.used .cells"), "09object 4: 809")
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
        self.assert_quiet(browser)
