"""bench.py [PART...]: what `make bench` runs. A missed target is no error."""
import sys

import aged
import allocators
import beside_linux
import caches
import commands
import physical
import pool
import releases

PARTS = {"allocators": allocators.run, "pool": pool.run, "caches": caches.run, "frames": physical.run,
         "aged": aged.run, "releases": releases.run, "runner": commands.run}

# This downloads a kernel, so it runs only when it is named.
ALL_PARTS = PARTS | {"linux": beside_linux.run}


def main() -> None:
    for name in sys.argv[1:] or PARTS:
        if name not in ALL_PARTS:
            sys.exit(f"BENCH must be {' or '.join(ALL_PARTS)}")
        ALL_PARTS[name]()


if __name__ == "__main__":
    main()
