"""The flash, stack and instructions that the manual gives for the ports and the library."""
import re

from firmware import COMPILER, DIST, FREERTOS_PORT, HERE, LIBRARY, NEWLIB_PORT, STRICT, FirmwareCase
from support import TREE

# What each is built from, its calls to allocate and free, and its other calls.
ALLOCATORS = {
    "A bare `kh_heap`": (["-DFOR_A_BARE_HEAP"], ["kh_heap_init", "kh_heap_alloc", "kh_heap_free"],
                         ["kh_heap_realloc", "kh_heap_alloc_aligned", "kh_heap_get_stats"]),
    "`kheap_freertos.c`": (["-DFOR_FREERTOS", "-DTEST_NO_HOOKS", FREERTOS_PORT[0]], ["pvPortMalloc", "vPortFree"],
                           ["pvPortCalloc", "vPortGetHeapStats", "xPortGetMinimumEverFreeHeapSize"]),
    "`kheap_newlib.c`": ([NEWLIB_PORT[1]], ["malloc", "free"], ["calloc", "realloc", "memalign", "_mallinfo_r"])}

MOST_ADDED_BY_A_PORT = 30
MOST_FREERTOS_KIB = 5

# Of a task's 64 words, a switch of context takes 16, the overflow check 4, and the task itself 2.
MOST_FREERTOS_STACK = 168


def figures(page, label):
    """Those in the row of a table that begins with that label."""
    row = re.search(rf"^\| {re.escape(label)} \|(.*)", (TREE / "docs" / page).read_text(), re.M)[1]
    return [float(figure.replace(",", "")) for figure in re.findall(r"\d[\d,.]*", row)]


class Costs(FirmwareCase):
    def assert_as_stated(self, measured, stated):
        self.assertEqual(len(measured), len(stated), measured)
        for ours, theirs in zip(measured, stated):
            self.assertAlmostEqual(ours, theirs, delta=0.05 * theirs, msg=f"measured {measured}, stated {stated}")

    def library(self, level):
        library = self.folder() / "kheap.o"
        self.succeed([*COMPILER, level, "-c", DIST / "kheap.c", "-o", library])
        return library

    def flash(self, parts, first, *calls):
        """The KiB of an image that has only those calls. What the port needs of others is left out."""
        image = self.folder() / "image.elf"
        self.succeed([*COMPILER, "--specs=nano.specs", "-nostdlib", "-Wl,--unresolved-symbols=ignore-all", *parts,
                      "-lgcc", f"-Wl,-e,{first}", *(f"-Wl,-u,{call}" for call in calls), "-o", image])
        return int(self.succeed(["arm-none-eabi-size", image]).split()[6]) / 1024

    def costs(self, *parts, ram=1 << 20):
        """The stack, and then the mean and the worst call of each load."""
        printed = self.boot("newlib_nano", "costs.c", "-DTEST_NO_HOOKS", f"-DconfigTOTAL_HEAP_SIZE={ram * 2 // 3}",
                            *parts, ram=ram)
        return [int(figure) for figure in printed.split()]

    def assert_rows_hold(self, level):
        library = self.library(level)
        for label, (parts, calls, other_calls) in ALLOCATORS.items():
            parts = level, library, *parts
            with self.subTest(label):
                measured = [self.flash(parts, *calls), self.flash(parts, *calls, *other_calls), *self.costs(*parts)]
                self.assert_as_stated(measured, figures("firmware.md", f"{label}, `{level}`"))

    def test_the_table_for_size(self):
        self.assert_rows_hold("-Os")

    def test_the_table_for_speed(self):
        self.assert_rows_hold("-O2")

    def test_the_freertos_port_suits_a_small_task(self):
        parts, calls, other_calls = ALLOCATORS["`kheap_freertos.c`"]
        self.assertLessEqual(self.flash([LIBRARY, *parts], *calls, *other_calls), MOST_FREERTOS_KIB)
        self.assertLessEqual(self.costs(LIBRARY, *parts)[0], MOST_FREERTOS_STACK)

    def test_what_a_port_adds_to_a_bare_heap(self):
        bare, *ports = (self.costs(LIBRARY, "-DLOADS=16", *parts, ram=64 << 10)[1] for parts, *_ in ALLOCATORS.values())
        print(f"Instructions a call: {bare} in a bare heap, and {ports} through the ports")
        self.assertLessEqual(max(ports) - bare, MOST_ADDED_BY_A_PORT)

    def test_newlib_nanos_own(self):
        self.assert_as_stated(self.costs(), figures("firmware.md", "newlib-nano's own"))

    def test_where_a_list_stops_being_quicker(self):
        objects = int(re.search(r"draws level with\s+newlib-nano at about (\d+)",
                                (TREE / "docs" / "firmware.md").read_text())[1])
        loads = f"-DLOADS={objects * 4 // 5},{objects * 5 // 4}"
        ours, theirs = self.costs(loads, *NEWLIB_PORT)[1::2], self.costs(loads)[1::2]
        self.assertEqual([mean < other for mean, other in zip(ours, theirs)], [False, True], (ours, theirs))

    def test_the_deepest_stack_of_each_kind_of_call(self):
        host = self.folder() / "depths"
        self.succeed(["gcc", "-O2", "-static", "-mgeneral-regs-only", "-mno-red-zone", *STRICT,
                      HERE / "stack_depths.c", DIST / "kheap.c", "-o", host])
        runs = self.boot("newlib_nano", "../stack_depths.c", LIBRARY, ram=4 << 20), self.succeed([host])
        by_kind = zip(*(map(int, line.split()) for printed in runs for line in printed.splitlines()))
        for kind, depths in zip(("Allocating", "Resizing", "Freeing", "Trimming", "Checking"), by_kind, strict=True):
            with self.subTest(kind):
                self.assert_as_stated([depth for depth in depths if depth], figures("porting.md", kind))
