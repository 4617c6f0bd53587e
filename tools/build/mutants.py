"""mutants.py SEED COUNT: flips comparisons and constants in mm/, and lists what no test notices.

mutants.py FILE OLD NEW tries the one mutant that replaces OLD, which FILE must hold just once.
"""
from __future__ import annotations

import filecmp
import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from typing import Iterator, NamedTuple

TREE = Path(__file__).resolve().parents[2]
EQUIVALENTS = TREE / "tests" / "equivalent-mutants.txt"

# The programs that may notice a mutant, the quickest first. Some must print exactly what a file has.
JUDGES = {
    "build/plain/unit": None,
    "build/plain/released-program": "tests/released/program.out",
    "build/plain/released-caches": "tests/released/caches.out",
    "build/plain/released-frames": "tests/released/frames.out",
    "build/exhaustive": None,
    "build/small/unit": None,
    "build/asan/unit": None,
}
# This judge is slow, so it is asked only about code that none of the others has compiled.
NARROW_JUDGE = "build/i686-linux-gnu/unit"
WORK = TREE / "build" / "mutants"
ORIGINAL = WORK / "original"
PATIENCE = 3  # times what a judge takes with no mutant; one that hangs is killed
REQUIRED = 0.85  # of the whole sample, with nothing set aside

FLIPS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "=="}
NOT_CODE = r'/\*.*?\*/|"[^"\n]*"|^#(?!define)[^\n]*'
TOKEN = re.compile(rf"{NOT_CODE}|(?<= )(?P<comparison>[<>]=?|[=!]=)(?=\s)|\b(?P<number>0x[0-9a-f]+|\d+)(?=[uU]?\b)",
                   re.S | re.M)


class Mutant(NamedTuple):
    file: str
    start: int
    old: str
    new: str

    def source(self) -> str:
        return (TREE / self.file).read_text()

    def mutated(self) -> str:
        text = self.source()
        return text[:self.start] + self.new + text[self.start + len(self.old):]

    def name(self) -> str:
        """Its line with the change in it, which outlives edits elsewhere in the file."""
        text = self.source()
        before = text[:self.start].rpartition("\n")[2]
        after = text[self.start + len(self.old):].partition("\n")[0]
        return " ".join(f"{self.file}: {before}[{self.old} -> {self.new}]{after}".split())

    def rank(self, seed: str) -> bytes:
        """Its place in a random order that edits to other lines do not disturb."""
        return hashlib.sha256(f"{seed} {self.name()}".encode()).digest()


def all_mutants() -> Iterator[Mutant]:
    for path in sorted(set((TREE / "mm").rglob("*.[ch]")) - set((TREE / "mm" / "ports").glob("*"))):
        file = str(path.relative_to(TREE))
        for match in TOKEN.finditer(path.read_text()):
            if old := match["comparison"]:
                yield Mutant(file, match.start(), old, FLIPS[old])
            elif old := match["number"]:
                yield Mutant(file, match.start(), old, format(int(old, 0) + 1, "#x" if "x" in old else "d"))


def known_equivalents() -> set[str]:
    return {line for line in EQUIVALENTS.read_text().splitlines() if line.startswith("mm/")}


def builds(copy: Path, *arguments: str) -> bool:
    command = ["make", "-s", "-C", str(copy), "WARNINGS=-w -g0", *arguments]
    return subprocess.run(command, capture_output=True).returncode == 0


def passes(copy: Path, judge: str, seconds: float) -> bool:
    """Stops at the first test that fails."""
    expected = JUDGES.get(judge)
    emulator = ["qemu-i386"] if judge == NARROW_JUDGE else []
    with subprocess.Popen(["timeout", f"{seconds:.0f}", *emulator, str(copy / judge)], stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as process:
        lines = process.stdout or io.BytesIO()
        if lines.read() != (TREE / expected).read_bytes() if expected else any(b"not ok" in line for line in lines):
            process.terminate()
            return False
    return process.returncode == 0


def make_original() -> dict[str, float]:
    """Builds the judges with no mutant. Returns the seconds that each may take."""
    shutil.rmtree(WORK, ignore_errors=True)
    for part in ("kernel", "mm", "tests", "tools"):
        shutil.copytree(TREE / part, ORIGINAL / part)
    shutil.copy(TREE / "Makefile", ORIGINAL)

    def patience_for(judge: str) -> float:
        start = time.monotonic()
        if not passes(ORIGINAL, judge, 600):
            sys.exit("the tests fail with no mutant")
        return PATIENCE * (time.monotonic() - start + 1)

    judges = [*JUDGES, NARROW_JUDGE]
    if not builds(ORIGINAL, f"-j{os.cpu_count()}", *judges):
        sys.exit("the tests do not build with no mutant")
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return dict(zip(judges, pool.map(patience_for, judges)))


def verdict_in(copy: Path, patience: dict[str, float]) -> str:
    was_compiled = False
    for judge in [*JUDGES, NARROW_JUDGE]:
        if judge == NARROW_JUDGE and was_compiled:
            break
        if not builds(copy, judge):
            return "does not compile"
        is_changed = not filecmp.cmp(copy / judge, ORIGINAL / judge, shallow=False)
        was_compiled |= is_changed
        if is_changed and not passes(copy, judge, patience[judge]):
            return f"killed by {judge}"
    return "survived"


def restore(copy: Path) -> None:
    """With the files' old times, so that the next mutant has nothing of this one's to rebuild."""
    for original in ORIGINAL.rglob("*"):
        file = copy / original.relative_to(ORIGINAL)
        if original.is_file() and (not file.exists() or file.stat().st_mtime_ns != original.stat().st_mtime_ns):
            shutil.copy2(original, file)


def judge_all(candidates: list[Mutant], count: int) -> Counter[str]:
    """The first `count` that compile. Each worker has a copy of the tree."""
    workers = min(os.cpu_count() or 1, count)
    equivalents = known_equivalents()
    patience = make_original()
    copies: SimpleQueue[Path] = SimpleQueue()

    def judge(mutant: Mutant) -> str:
        copy = copies.get()
        (copy / mutant.file).write_text(mutant.mutated())
        verdict = verdict_in(copy, patience)
        restore(copy)
        copies.put(copy)
        if verdict != "survived":
            return verdict
        if mutant.name() in equivalents:
            return "survived, and known to be equivalent"
        print(mutant.name(), flush=True)
        return verdict

    verdicts: Counter[str] = Counter()
    with ThreadPoolExecutor(workers) as pool:
        for number in range(workers):
            copies.put(shutil.copytree(ORIGINAL, WORK / str(number)))
        while batch := candidates[verdicts.total():count + verdicts["does not compile"]]:
            verdicts.update(pool.map(judge, batch))
    return verdicts


def main() -> int:
    os.environ.pop("MAKEFLAGS", None)
    if len(sys.argv) == 4:
        file, old, new = sys.argv[1:]
        text = (TREE / file).read_text()
        if text.count(old) != 1:
            sys.exit(f"{file} holds that {text.count(old)} times")
        verdicts = judge_all([Mutant(file, text.index(old), old, new)], 1)
    else:
        candidates = sorted(all_mutants(), key=lambda mutant: mutant.rank(sys.argv[1]))
        print(f"mm/ has {len(candidates)} mutants. Those of the sample that survive:", flush=True)
        verdicts = judge_all(candidates, int(sys.argv[2]))
    killed = sum(count for verdict, count in verdicts.items() if verdict.startswith("killed"))
    tried = verdicts.total() - verdicts["does not compile"]
    share = killed / max(tried, 1)
    for verdict, count in sorted(verdicts.items()):
        print(f"{count:4} {verdict}")
    print(f"{killed} of {tried} killed: {share:.1%}")
    return int(share < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
