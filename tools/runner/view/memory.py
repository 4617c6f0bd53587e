"""A heap or pool through time. A run may have millions of blocks, so they are kept in columns."""
from __future__ import annotations

import heapq
from array import array
from bisect import bisect_left
from dataclasses import dataclass
from typing import Iterator, NamedTuple

TAG_BYTES = 8
FREE, NO_OWNER = -2, -1
FIRST_NAME = -3  # the owners that have names count down from here
STILL_THERE = -1
NUMBER_BITS = 32
EXERCISES = ("buddy", "holes", "memory")


class Block(NamedTuple):
    """It is there from step `born` until just before step `died`."""
    start: int
    size: int
    owner: int  # an id, NO_OWNER, FREE or a name's number
    born: int
    died: int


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
    fit: str = "first"
    scale: int = 1  # the bytes in the unit that the script uses

    def __post_init__(self) -> None:
        self.starts, self.sizes = array("Q"), array("Q")
        self.owners, self.births, self.deaths = array("i"), array("i"), array("i")
        self.requests = array("Q")  # only in an exercise
        self.names: list[str] = []
        self._name_numbers: dict[str, int] = {}
        self.low, self.high = 0, 1

    def __len__(self) -> int:
        return len(self.starts)

    def owner_named(self, name: str) -> int:
        if name not in self._name_numbers:
            self._name_numbers[name] = FIRST_NAME - len(self.names)
            self.names.append(name)
        return self._name_numbers[name]

    def label(self, owner: int) -> str:
        return str(owner) if owner >= 0 else self.names[FIRST_NAME - owner] if owner <= FIRST_NAME else ""

    def policy(self) -> str:
        """A buddy script with no FIT uses best fit for ALLOC, which has a request, and first fit for malloc."""
        fits = [self.fit]
        if self.fit == "by command":
            used = (request for request, owner in zip(self.requests, self.owners) if owner != FREE)
            fits = sorted({"best" if request else "first" for request in used}) or ["best"]
        if len(fits) > 1:
            return "best fit for ALLOC, first fit for malloc"
        return f"{fits[0]} fit" + " behind size classes" * (self.kind == "kmalloc" and not self.tagged)

    def add(self, start: int, size: int, owner: int, step: int, requested: int) -> int:
        """Returns the block's number."""
        if self.kind in EXERCISES:
            self.requests.append(requested)
        self.low = min(self.low, start) if self.starts else start
        self.high = max(self.high, start + size)
        self.starts.append(start)
        self.sizes.append(size)
        self.owners.append(owner)
        self.births.append(step)
        self.deaths.append(STILL_THERE)
        return len(self.starts) - 1

    def blocks(self) -> Iterator[Block]:
        """Without those that came and went within one step."""
        every = map(Block, self.starts, self.sizes, self.owners, self.births, self.deaths)
        return (block for block in every if block.died > block.born)

    def hole_starts(self) -> list[int]:
        """Given holes are the blocks that their scene begins with."""
        return [block.start for block in self.blocks() if block.born == self.first_step] if self.kind == "holes" else []

    def size_text(self, size: int) -> str:
        for shift, unit in ((30, "G"), (20, "M"), (10, "K")):
            if 1 << shift <= self.scale and size and size % (1 << shift) == 0:
                return f"{size >> shift}{unit}"
        return str(size)


class Memory:
    """The blocks of the scene in force."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.used_size = 0
        self._starts: list[int] = []
        self._numbers: list[int] = []
        self._by_size: list[int] = []  # -payload and number of free blocks, with dead ones left to sink in
        self._high_water = 0
        self._free_bytes = 0
        self._free_blocks = 0

    def _payload(self, number: int) -> int:
        return self.scene.sizes[number] - (TAG_BYTES if self.scene.tagged else 0)

    def _count(self, number: int, sign: int) -> None:
        if self.scene.owners[number] == FREE:
            self._free_bytes += sign * self._payload(number)
            self._free_blocks += sign
        else:
            self.used_size += sign * self.scene.sizes[number]

    def replace(self, start: int, size: int, owner: int, step: int, requested: int) -> None:
        """The new block takes the place of every block that it overlaps."""
        scene = self.scene
        first = bisect_left(self._starts, start)
        if first and self._starts[first - 1] + scene.sizes[self._numbers[first - 1]] > start:
            first -= 1
        last = bisect_left(self._starts, start + size, first)
        for old in self._numbers[first:last]:
            scene.deaths[old] = step
            self._count(old, -1)

        if owner != FREE:
            self._high_water = max(self._high_water, start + size)
        elif scene.grows:
            size = min(size, self._high_water - start)
        shown = size > 0 and (owner != FREE or scene.kind not in ("kmalloc", "frames"))
        numbers = [scene.add(start, size, owner, step, requested)] if shown else []
        self._starts[first:last] = [start] * shown
        self._numbers[first:last] = numbers
        for number in numbers:
            self._count(number, +1)
            if owner == FREE:
                heapq.heappush(self._by_size, (-self._payload(number) << NUMBER_BITS) + number)

    def largest_free(self) -> int:
        while self._by_size and self.scene.deaths[self._by_size[0] % (1 << NUMBER_BITS)] != STILL_THERE:
            heapq.heappop(self._by_size)
        return -(self._by_size[0] >> NUMBER_BITS) if self._by_size else 0

    def explain_failure(self, needs: int) -> str:
        count, largest, shown = self._free_blocks, self.largest_free(), self.scene.size_text
        if self.scene.kind == "kmalloc" or self.scene.grows:
            return f"needs {needs}; the heap could not grow by that much"
        if count == 0:
            return f"needs {shown(needs)}; nothing is free"
        text = (f"needs {shown(needs)}; {shown(self._free_bytes)} free in {count} block{'s' * (count != 1)}, "
                f"largest {shown(largest)}")
        if largest < needs:
            return text
        if self.scene.kind in ("buddy", "memory"):
            return f"{text}, but not at that address"
        return f"{text}, but alignment, damage or FAIL ruled it out"

    def close(self, step: int) -> None:
        for number in self._numbers:
            self.scene.deaths[number] = step
