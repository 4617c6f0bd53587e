"""bench.py [allocators|pool|caches|frames|runner]: what `make bench` runs. A missed target is shown, not an error."""
import sys

import allocators
import caches
import commands
import physical
import pool

PARTS = {"allocators": allocators.run, "pool": pool.run, "caches": caches.run, "frames": physical.run,
         "runner": commands.run}


def main() -> None:
    for name in sys.argv[1:] or PARTS:
        if name not in PARTS:
            sys.exit(f"BENCH must be {' or '.join(PARTS)}")
        PARTS[name]()


if __name__ == "__main__":
    main()
