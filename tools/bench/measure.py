"""Getting the workloads, and each figure for one allocator on one of them."""
from __future__ import annotations

import lzma
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import programs

TREE = Path(__file__).resolve().parents[2]
BUILD = TREE / "build" / "bench"
KHEAP = [sys.executable, str(TREE / "tools" / "kheap")]


def real_traces() -> dict[str, str]:
    """Paths by name. Programs are recorded the first time that they are asked for."""
    paths = {}
    for packed in sorted((TREE / "tools" / "bench" / "traces").glob("*.rep.xz")):
        paths[packed.name.split(".")[0]] = path = BUILD / packed.stem
        path.write_bytes(lzma.decompress(packed.read_bytes()))
    with tempfile.TemporaryDirectory() as folder:
        programs.prepare(Path(folder))
        for name, command in programs.COMMANDS.items():
            paths[name] = path = BUILD / f"{name}.rep"
            if not path.exists():
                subprocess.run([*KHEAP, "record", "-o", str(path), "--", *command], cwd=folder,
                               env=programs.ENVIRONMENT, stdout=subprocess.DEVNULL, check=True)
    return {name: str(path) for name, path in paths.items()}


def _replay(program: str, measure: str, workload: str, *contenders: str) -> dict[str, list[float]]:
    output = subprocess.check_output([str(BUILD / program), measure, workload, *contenders])
    rows = (line.split() for line in output.decode().splitlines())
    return {name: [float(figure) for figure in figures] for name, *figures in rows}


def times(workload: str, contenders: list[str]) -> dict[str, float]:
    rows = _replay("replay", "time", workload, *contenders)
    return {name: figures[0] for name, figures in rows.items()}


def instructions(workload: str, contender: str) -> float:
    """For each operation, the replay loop's own included."""
    run = subprocess.run(
        ["valgrind", "--tool=callgrind", "--callgrind-out-file=/dev/null",
         "--toggle-collect=measured*", str(BUILD / "replay"), "count", workload, contender],
        capture_output=True, text=True, check=True)
    return int(re.findall(r"Collected : (\d+)", run.stderr)[0]) / int(run.stdout.split()[1])


def memory(workload: str, contender: str) -> tuple[float, float]:
    """The bytes needed, and the most that were live."""
    needed, live = _replay("replay", "memory", workload, contender)[contender]
    return needed, live


def worst_call(workload: str, contender: str) -> int:
    return int(_replay("replay-tally", "worst", workload, contender)[contender][0])


def pattern(name: str, source: str) -> tuple[int, float]:
    """The most instructions in one call, and the pattern's own figure."""
    worst, figure = _replay("replay-tally", "pattern", name, source)[source]
    return int(worst), figure
