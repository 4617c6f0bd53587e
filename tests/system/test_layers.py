"""The checks that `make lint` makes of the layers in the kernel and in mm/."""
import shutil
import sys

from support import TREE, Case, run


class Layers(Case):
    def complaint(self, file, header):
        kernel = self.folder() / "kernel"
        shutil.copytree(TREE / "kernel", kernel)
        (kernel / file).parent.mkdir(exist_ok=True)
        with open(kernel / file, "a") as source:
            source.write(f"#include {header}\n")
        done = run([sys.executable, TREE / "tools" / "build" / "layers.py", kernel])
        self.assertEqual(done.returncode, int(done.stderr != ""))
        return done.stderr

    def test_an_include_may_point_down(self):
        self.assertEqual(self.complaint("shell/formats/ring.c", '"shell/output/view.h"'), "")

    def test_every_other_way_is_refused(self):
        for file, header, cause in (
            ("shell/output/events.c", '"shell/session.h"', "from a higher layer"),
            ("shell/input/reader.c", '"../output/view.h"', "from a higher layer"),
            ("console/panic.c", "<shell/platform.h>", "from a higher layer"),
            ("arch/paging.c", '"memory/frames.h"', "from a higher layer"),
            ("shell/help.c", '"arch/x86.h"', "through platform.h"),
            ("memory/frames.c", '"memory/vmalloc.h"', "a circle of includes"),
            ("shell/attic/new.c", '"lib/sink.h"', "in no layer"),
        ):
            self.assertIn(cause, self.complaint(file, header))


class LibraryLayers(Case):
    def complaint(self, file, addition):
        mm = self.folder() / "mm"
        shutil.copytree(TREE / "mm", mm)
        with open(mm / file, "a") as source:
            source.write(addition + "\n")
        done = run([sys.executable, TREE / "tools" / "build" / "mm_layers.py", mm])
        self.assertEqual(done.returncode, int(done.stderr != ""))
        return done.stderr

    def test_a_part_may_use_those_below_it(self):
        addition = '#include "window.h"\nkh_window_open(); /* kh_pool_free() */'
        self.assertEqual(self.complaint("pool/large.c", addition), "")

    def test_every_other_way_is_refused(self):
        for file, addition, cause in (
            ("pool/window.c", '#include "large.h"', "uses large.h, from a higher layer"),
            ("pool/window.c", "kh_pool_grow();", "uses kh_pool_grow, from a higher layer"),
            ("pool/allocate.h", "kh_pool_free();", "uses kh_pool_free, from a higher layer"),
            ("heap/merge.c", '#include "../pool/usage.h"', "from a higher layer"),
            ("pool/calls.c", "kh_slab_make();", "from a higher layer"),
            ("frames/init.c", "kh_pool_trim();", "uses kh_pool_trim, from a higher layer"),
            ("cache/attic.c", "", "in no layer"),
        ):
            self.assertIn(cause, self.complaint(file, addition))
