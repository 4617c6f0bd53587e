"""`kheap run` and `compare` from command to exit, under software emulation."""
from __future__ import annotations

import random
import subprocess
import time
from statistics import median
from typing import Callable

import measure
from report import print_targets, target

ROUNDS = 5
TIMEOUT = ["--timeout", "300"]


def _buddy_script(operations: int) -> str:
    """Takes blocks at addresses and lowest first, and frees them, over 262,144 units."""
    rng = random.Random(1)
    lines = ["BUDDY 262144 1"]
    placed: list[str] = []
    for _ in range(operations):
        size, roll = 1 << rng.randrange(4), rng.random()
        if roll < 0.4 and placed:
            lines.append(f"free_at {placed.pop(rng.randrange(len(placed)))}")
        elif roll < 0.85:
            placed.append(f"{rng.randrange(0, 262144, size)} {size}")
            lines.append(f"malloc_at {placed[-1]}")
        else:
            lines.append(f"malloc {size}")
    return "\n".join(lines)


def _exercise(header: str, operations: int) -> str:
    """Named objects come and go, and a tenth of them stay."""
    rng = random.Random(5)
    lines = [header]
    live: list[int] = []
    for number in range(operations):
        if live and rng.random() < 0.45:
            at = rng.randrange(len(live))
            live[at], live[-1] = live[-1], live[at]
            lines.append(f"RELEASE P{live.pop()}")
        else:
            live.append(number)
            lines.append(f"REQUEST P{number} {rng.randint(1, 40)} KB")
    return "\n".join(lines)


def _textbook_buddy_script(operations: int) -> str:
    return _exercise(f"BUDDY {operations * 4}K 1K", operations)


def _fixed_partition_script(operations: int) -> str:
    """There are as many partitions as a line can list."""
    sizes = " ".join(f"{1 + number % 60}K" for number in range(1000))
    return _exercise(f"HOLES {sizes} FIXED FIT best", operations)


def _job_list(operations: int) -> str:
    """The memory grows with the list, and is compacted ten times. Some requests have a fit of their own."""
    lines = _exercise(f"MEMORY {operations * 4}K FIT next FROM top", operations).split("\n")
    for number in range(7, len(lines), 7):
        lines[number] += " FIT best" * lines[number].startswith("REQUEST")
    for number in range(operations // 10, len(lines), operations // 10):
        lines[number] += "\nCOMPACT"
    return "\n".join(lines)


def _often_compacted_job_list(operations: int) -> str:
    """The memory is full of jobs that stay. Each compaction moves only the last."""
    stays = [f"REQUEST S{number} 1K" for number in range(operations // 2)]
    comes_and_goes = ["REQUEST A 1K", "REQUEST B 1K", "RELEASE A", "COMPACT", "RELEASE B"] * (operations // 10)
    return "\n".join([f"MEMORY {operations}K", *stays, *comes_and_goes])


def _tag_script(commands: int) -> str:
    rng = random.Random(2)
    lines = [f"{16 << 20} {commands}", str(commands)]
    live: list[int] = []
    for number in range(commands):
        if live and rng.random() < 0.45:
            lines.append(f"FREE {live.pop(rng.randrange(len(live)))}")
        else:
            live.append(number)
            lines.append(f"ALLOC {number} {rng.randint(1, 200)}")
    return "\n".join(lines)


def _show_script(heap_bytes: int) -> str:
    return f"{heap_bytes // 8 * 8} 1\n1\nSHOW\n"


def _best_fit_script(holes: int) -> str:
    """Every hole is large enough for every request, and none is an exact fit. A tenth are large."""
    rng = random.Random(3)
    sizes = [rng.randrange(48, 2000 if number % 10 == 0 else 200) for number in range(holes)]
    lines = [f"HEAP {(sum(sizes) + 64 * holes) // 8 * 8} FIT best"]
    lines += [f"ALLOC {2 * number} {size}\nALLOC {2 * number + 1} 8" for number, size in enumerate(sizes)]
    lines += [f"FREE {2 * number}" for number in range(holes)]
    return "\n".join(lines + [f"ALLOC 0 {rng.choice([40, 40, 1020])}\nFREE 0" for _ in range(holes)])


def _partition_script(requests: int) -> str:
    rng = random.Random(4)
    return f"1\n{100 * requests}\n" + "\n".join(
        f"{number}/{rng.randint(1, requests // 2)}/{1 + (rng.random() < 0.4)}/{rng.randint(1, 100)}"
        for number in range(requests))


def _seconds(script: str, command: str = "run") -> float:
    path = measure.BUILD / "script.txt"
    path.write_text(script)
    times = []
    for _ in range(ROUNDS):
        start = time.monotonic()
        subprocess.run([*measure.KHEAP, *command.split(), *TIMEOUT, str(path)], stdout=subprocess.PIPE,
                       check=True)
        times.append(time.monotonic() - start)
    return median(times)


def _with_scaling(name: str, script: Callable[[int], str], size: int, most: float,
                  command: str = "run") -> list[list[str]]:
    seconds = _seconds(script(size), command)
    return [target(name, seconds, most, " s"),
            target("Ten times that input", _seconds(script(10 * size), command) / seconds, 12, "×")]


def _kmalloc_agreement() -> list[str]:
    """The kernel has another frame source than the host's benchmark, and control data of its own."""
    def difference(path: str, contender: str, *options: str) -> float:
        needed, live = measure.memory(path, contender)
        printed = subprocess.check_output([*measure.KHEAP, "run", "--kmalloc", *options, *TIMEOUT, path], text=True)
        return abs(float(printed.split()[-1].rstrip("%")) - 100 * live / needed)

    paths = [measure.unpack(f"linux-{name}.rep.xz") for name in ("kmalloc", "slab")]
    return target("Points by which `run --kmalloc` and the benchmark differ on Linux's traces",
                  max(difference(path, *way) for path in paths
                      for way in (["kmalloc"], ["kmalloc-caches", "--caches"])), 2)


def run() -> None:
    example = (measure.TREE / "docs" / "examples" / "tags.txt").read_text()
    print_targets("From command to exit", [
        target("The example", _seconds(example), 0.5, " s"),
        *_with_scaling("300,000 buddy operations", _buddy_script, 300_000, 2),
        *_with_scaling("100,000 operations of a textbook's buddy", _textbook_buddy_script, 100_000, 2),
        *_with_scaling("100,000 operations on fixed partitions", _fixed_partition_script, 100_000, 2),
        *_with_scaling("100,000 jobs' operations, compacted ten times", _job_list, 100_000, 2, "run --memory 1G"),
        *_with_scaling("The same number, compacted often", _often_compacted_job_list, 100_000, 2, "run --memory 1G"),
        *_with_scaling("300,000 ALLOC and FREE commands", _tag_script, 300_000, 2),
        *_with_scaling("SHOW of a 16 MiB heap", _show_script, 16 << 20, 3),
        *_with_scaling("Best fit among 60,000 holes", _best_fit_script, 60_000, 3, "run --memory 2G"),
        *_with_scaling("compare, 50,000 partition requests", _partition_script, 50_000, 5, "compare"),
        _kmalloc_agreement()])
    print("\n### In the kernel\n\n```text", flush=True)
    subprocess.run([*measure.KHEAP, "run", "--icount", *TIMEOUT], input=b"BENCH", check=True)
    print("```")
