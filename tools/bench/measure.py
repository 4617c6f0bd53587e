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
RELEASE = BUILD / "release" / "build"  # the last release, if the history has it
SECOND_RELEASE = BUILD / "second" / "build"
KHEAP = [sys.executable, str(TREE / "tools" / "kheap")]


def unpack(name: str) -> str:
    """One of the traces that the project keeps. Returns its path."""
    path = (BUILD / name).with_suffix("")
    path.write_bytes(lzma.decompress((TREE / "tools" / "bench" / "traces" / name).read_bytes()))
    return str(path)


def real_traces() -> dict[str, str]:
    """Paths by name."""
    paths = {}
    for packed in sorted((TREE / "tools" / "bench" / "traces").glob("*.rep.xz")):
        paths[packed.name.split(".")[0]] = unpack(packed.name)
    return paths | _recordings(programs.COMMANDS)


def small_traces() -> dict[str, str]:
    return _recordings(programs.SMALL_COMMANDS)


def _recordings(commands: dict[str, list[str]]) -> dict[str, str]:
    """Programs are recorded the first time that they are asked for."""
    paths = {}
    with tempfile.TemporaryDirectory() as folder:
        programs.prepare(Path(folder))
        for name, command in commands.items():
            paths[name] = path = BUILD / f"{name}.rep"
            if not path.exists():
                subprocess.run([*KHEAP, "record", "-o", str(path), "--", *command], cwd=folder,
                               env=programs.ENVIRONMENT, stdout=subprocess.DEVNULL, check=True)
    return {name: str(path) for name, path in paths.items()}


def _replay(program: str, measure: str, workload: str, *contenders: str) -> dict[str, list[float]]:
    output = subprocess.check_output([str(BUILD / program), measure, workload, *contenders])
    rows = (line.split() for line in output.decode().splitlines())
    return {name: [float(figure) for figure in figures] for name, *figures in rows}


def has_release() -> bool:
    return (BUILD / "replay-release").exists()


def times(workload: str, contenders: list[str], program: str = "replay") -> dict[str, float]:
    rows = _replay(program, "time", workload, *contenders)
    return {name: figures[0] for name, figures in rows.items()}


def instructions(workload: str, contender: str, program: str = "replay") -> float:
    """For each operation, the replay loop's own included."""
    run = subprocess.run(
        ["valgrind", "--tool=callgrind", "--callgrind-out-file=/dev/null",
         "--toggle-collect=measured*", str(BUILD / program), "count", workload, contender],
        capture_output=True, text=True, check=True)
    return int(re.findall(r"Collected : (\d+)", run.stderr)[0]) / int(run.stdout.split()[1])


def memory(workload: str, contender: str, program: str = "replay") -> tuple[float, float]:
    """The bytes needed, and the most that were live."""
    needed, live = _replay(program, "memory", workload, contender)[contender]
    return needed, live


def worst_call(workload: str, contender: str) -> int:
    return int(_replay("replay-tally", "worst", workload, contender)[contender][0])


def lock_use(workload: str, contender: str) -> tuple[float, float]:
    """The percentage of calls that take the lock, and the nanoseconds that each holds it."""
    share, held = _replay("replay", "lock", workload, contender)[contender]
    return share, held


def pattern(name: str, source: str, caches: bool = False) -> tuple[int, float]:
    """The most instructions in one call, and the pattern's own figure."""
    worst, figure = _replay("replay-tally", "pattern", name, source, *["caches"] * caches)[source]
    return int(worst), figure


def frames(name: str, number: int, program: str = "replay") -> list[float]:
    """One of the figures in frames.h."""
    return _replay(program, "frames", name, str(number))[name]


def threads(preload: str, *arguments: str) -> tuple[float, float]:
    """Millions of calls a second, and the KiB by which the process grew."""
    run = subprocess.run([str(BUILD / "threads"), *arguments], env={"LD_PRELOAD": preload},
                         capture_output=True, text=True, check=True)
    if run.stderr:  # the loader only warns of a library that it cannot preload
        sys.exit(run.stderr)
    rate, grown = map(float, run.stdout.split())
    return rate, grown
