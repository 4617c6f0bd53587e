"""The check that `make lint` makes of the kernel's includes."""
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
