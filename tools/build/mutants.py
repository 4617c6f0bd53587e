"""mutants.py SEED COUNT: flips comparisons and constants in mm/, and lists what no test notices.

mutants.py FILE OLD NEW tries the one mutant that replaces OLD, which FILE must hold just once.
"""
from __future__ import annotations

import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import SimpleQueue
from typing import Iterator, NamedTuple

TREE = Path(__file__).resolve().parents[2]
EQUIVALENTS = TREE / "tests" / "equivalent-mutants.txt"
JUDGES = ["build/asan/unit", "build/small/unit", "build/exhaustive"]
PATIENCE = 40  # seconds; a mutant that hangs is killed
REQUIRED = 0.95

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


def builds(copy: Path, judge: str) -> bool:
    return subprocess.run(["make", "-s", "-C", str(copy), "WARNINGS=-w", judge], capture_output=True).returncode == 0


def passes(program: Path) -> bool:
    """Stops at the first test that fails."""
    with subprocess.Popen(["timeout", str(PATIENCE), str(program)], stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as process:
        if any(b"not ok" in line for line in process.stdout or []):
            process.terminate()
            return False
    return process.returncode == 0


def verdict_in(copy: Path) -> str:
    for judge in JUDGES:
        if not builds(copy, judge):
            return "does not compile"
        if not passes(copy / judge):
            return "killed"
    return "survived"


def make_copy(number: int) -> Path:
    copy = TREE / "build" / "mutants" / str(number)
    shutil.rmtree(copy, ignore_errors=True)
    for part in ("kernel", "mm", "tests", "tools"):
        shutil.copytree(TREE / part, copy / part)
    shutil.copy(TREE / "Makefile", copy)
    if verdict_in(copy) != "survived":
        sys.exit("the tests fail with no mutant")
    return copy


def judge_all(candidates: list[Mutant], count: int) -> Counter[str]:
    """The first `count` that compile. Each worker has a copy of the tree."""
    workers = min(os.cpu_count() or 1, count)
    equivalents = known_equivalents()
    copies: SimpleQueue[Path] = SimpleQueue()

    def judge(mutant: Mutant) -> str:
        if mutant.name() in equivalents:
            return "equivalent"
        copy = copies.get()
        (copy / mutant.file).write_text(mutant.mutated())
        verdict = verdict_in(copy)
        (copy / mutant.file).write_text(mutant.source())
        copies.put(copy)
        if verdict == "survived":
            print(mutant.name(), flush=True)
        return verdict

    verdicts: Counter[str] = Counter()
    with ThreadPoolExecutor(workers) as pool:
        for copy in pool.map(make_copy, range(workers)):
            copies.put(copy)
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
    share = verdicts["killed"] / max(verdicts["killed"] + verdicts["survived"], 1)
    print(", ".join(f"{count} {verdict}" for verdict, count in sorted(verdicts.items())) + f": {share:.1%} killed")
    return int(share < REQUIRED)


if __name__ == "__main__":
    sys.exit(main())
