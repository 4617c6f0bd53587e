"""Turns the kernel's events into each block's lifetime, and a few figures for each step."""
from __future__ import annotations

import heapq
import json
from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

TAG_BYTES = 8
LONGEST_TEXT = 400
STILL_THERE = -1


@dataclass
class Block:
    """It is there from step `born` until just before step `died`."""
    start: int
    size: int
    used: bool
    owner: int | None
    born: int
    died: int = STILL_THERE


@dataclass
class Step:
    line: int
    command: str
    result: str
    problem: str  # a refusal, a report of damage, or why an allocation failed
    live: int
    largest: int


@dataclass
class Scene:
    """One heap or pool, from the step that selects it. `low` and `high` bound what is drawn."""
    kind: str
    base: int
    size: int
    unit: int
    tagged: bool
    grows: bool
    first_step: int
    blocks: list[Block] = field(default_factory=list)

    @property
    def low(self) -> int:
        return min((block.start for block in self.blocks), default=0)

    @property
    def high(self) -> int:
        return max((block.start + block.size for block in self.blocks), default=1)


class Memory:
    """The blocks of the scene in force."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._starts: list[int] = []
        self._blocks: list[Block] = []
        self._by_size: list[tuple[int, int]] = []  # free blocks, with dead ones left to sink in
        self._high_water = 0
        self._free_bytes = 0
        self._free_blocks = 0

    def _payload(self, block: Block) -> int:
        return block.size - (TAG_BYTES if self.scene.tagged else 0)

    def _count(self, block: Block, sign: int) -> None:
        if not block.used:
            self._free_bytes += sign * self._payload(block)
            self._free_blocks += sign

    def replace(self, block: Block) -> None:
        """The new block takes the place of every block that it overlaps."""
        first = bisect_left(self._starts, block.start)
        if first and self._starts[first - 1] + self._blocks[first - 1].size > block.start:
            first -= 1
        last = bisect_left(self._starts, block.start + block.size, first)
        for old in self._blocks[first:last]:
            old.died = block.born
            self._count(old, -1)

        if block.used:
            self._high_water = max(self._high_water, block.start + block.size)
        elif self.scene.grows:
            block.size = min(block.size, self._high_water - block.start)
        shown = block.size > 0 and (block.used or self.scene.kind != "kmalloc")
        self._starts[first:last] = [block.start] if shown else []
        self._blocks[first:last] = [block] if shown else []
        if shown:
            self._count(block, +1)
            if not block.used:
                heapq.heappush(self._by_size, (-self._payload(block), len(self.scene.blocks)))
            self.scene.blocks.append(block)

    def largest_free(self) -> int:
        while self._by_size and self.scene.blocks[self._by_size[0][1]].died != STILL_THERE:
            heapq.heappop(self._by_size)
        return -self._by_size[0][0] if self._by_size else 0

    def explain_failure(self, needs: int) -> str:
        count, largest = self._free_blocks, self.largest_free()
        if self.scene.kind == "kmalloc" or self.scene.grows:
            return f"needs {needs}; the heap could not grow by that much"
        if count == 0:
            return f"needs {needs}; nothing is free"
        text = (f"needs {needs}; {self._free_bytes} free in {count} block{'s' * (count != 1)}, "
                f"largest {largest}")
        if largest < needs:
            return text
        if self.scene.kind == "buddy":
            return f"{text}, but not at that address"
        return f"{text}, but alignment, damage or FAIL ruled it out"

    def close(self, step: int) -> None:
        for block in self._blocks:
            block.died = step
        self.scene.blocks = [block for block in self.scene.blocks if block.died > block.born]


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else text[:LONGEST_TEXT] + "…"


class History:
    """Step 0 is the start. Every command after that is a step."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.steps: list[Step] = []
        self.scenes: list[Scene] = []
        self._memory = Memory(Scene("none", 0, 0, 0, False, False, 0))
        self._unfinished: list[bytes] = []

    @property
    def blocks(self) -> int:
        return sum(len(scene.blocks) for scene in self.scenes)

    def feed(self, data: bytes) -> None:
        whole, newline, rest = data.rpartition(b"\n")
        if newline:
            for line in b"".join([*self._unfinished, whole]).split(b"\n"):
                self._take(json.loads(line))
            self._unfinished.clear()
        self._unfinished.append(rest)

    def finish(self) -> None:
        self._memory.close(len(self.steps))

    def _take(self, event: dict[str, Any]) -> None:
        step = len(self.steps)
        if "memory" in event:
            self._memory.close(step)
            self._memory = Memory(Scene(**event["memory"], first_step=step))
            self.scenes.append(self._memory.scene)
        memory = self._memory
        for block in event.get("blocks", ()):
            memory.replace(Block(block["start"], block["size"], block["used"], block.get("id"), step))

        result = event.get("result", "")
        problem = event.get("error", "")
        if "needs" in event and not problem:
            problem = memory.explain_failure(event["needs"])
        elif result.startswith("failed to alloc") and not problem:
            problem = "the id is above the highest that the header allows"
        self.steps.append(Step(event["line"], _shortened(event["command"].strip()),
                               _shortened(result.rstrip("\n")), problem, event["live"],
                               memory.largest_free()))
