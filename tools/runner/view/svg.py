"""The still picture: address against time, and the two curves under it."""
from __future__ import annotations

from html import escape
from itertools import accumulate, groupby
from math import ceil
from typing import Iterator

from ..errors import printable
from .history import History, Scene

WIDTH, HEIGHT = 860, 412
LEFT, PLOT_WIDTH = 120, 720
PICTURE_TOP, PICTURE_HEIGHT = 48, 220
CURVES_TOP, CURVES_HEIGHT = 300, 70
MOST_OUTLINED_BLOCKS = 2000
SHADES, DENSITIES = 5, 8

STYLE = """
text { font: 12px system-ui, sans-serif; fill: #1b1f24 }
.page { fill: #fff } .panel { fill: #f3f5f7 } .alert { fill: #a83a00 }
.dense { fill: #0b5c9c; shape-rendering: crispEdges }
.title { font-size: 15px; font-weight: bold } .end { text-anchor: end } .mid { text-anchor: middle }
.block { stroke: #fff } .id { fill: #111 }
.s0 { fill: #7fb2dc } .s1 { fill: #e69f00 } .s2 { fill: #b5def7 } .s3 { fill: #4cbf9d }
.s4 { fill: #d99bc0 }
.live, .largest { fill: none; stroke-width: 2 }
.live { stroke: #0b5c9c } .largest { stroke: #a83a00; stroke-dasharray: 6 4 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6eaee } .page { fill: #14181d } .panel { fill: #1f252c } .block { stroke: #14181d }
  .dense { fill: #7cc0f0 } .live { stroke: #7cc0f0 }
  .alert { fill: #ffab70 } .largest { stroke: #ffab70 }
}
"""


def _text(x: float, y: float, content: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{style}">{escape(printable(content))}</text>'


def _rect(x: float, y: float, width: float, height: float, style: str, more: str = "") -> str:
    return (f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" '
            f'class="{style}"{more}/>')


class Picture:
    def __init__(self, history: History) -> None:
        self._history = history
        self._steps = history.steps

    def _x(self, step: float) -> float:
        return LEFT + step / len(self._steps) * PLOT_WIDTH

    def _outlined(self, scene: Scene) -> Iterator[str]:
        low = scene.low
        scale = PICTURE_HEIGHT / (scene.high - low)
        for number, block in enumerate(block for block in scene.blocks if block.used):
            x, width = self._x(block.born), self._x(block.died) - self._x(block.born)
            height = block.size * scale
            y = PICTURE_TOP + PICTURE_HEIGHT - (block.start - low) * scale - height
            shade = f"s{(number if block.owner is None else block.owner) % SHADES}"
            yield _rect(x, y, max(width, 1), max(height, 1), f"block {shade}" if height > 4 else shade)
            if block.owner is not None and height > 13 and width > 8 + 8 * len(str(block.owner)):
                yield _text(x + 4, y + height / 2 + 4, str(block.owner), "id")

    def _shaded(self, scene: Scene) -> Iterator[str]:
        """A crowded scene is shaded by how much of each pixel is in use."""
        low = scene.low
        scale = PICTURE_HEIGHT / (scene.high - low)
        changes = [[0.0] * (PLOT_WIDTH + 1) for _ in range(PICTURE_HEIGHT)]
        for block in (block for block in scene.blocks if block.used):
            bottom, top = (block.start - low) * scale, (block.start + block.size - low) * scale
            for row in range(int(bottom), min(ceil(top), PICTURE_HEIGHT)):
                share = min(top, row + 1) - max(bottom, row)
                changes[row][round(self._x(block.born)) - LEFT] += share
                changes[row][round(self._x(block.died)) - LEFT] -= share
        for row, along in enumerate(changes):
            x = LEFT
            for density, pixels in groupby(round(used * DENSITIES) for used in accumulate(along)):
                width = len(list(pixels))
                if density:
                    yield _rect(x, PICTURE_TOP + PICTURE_HEIGHT - row - 1, width, 1, "dense",
                                f' opacity="{density / DENSITIES}"')
                x += width

    def _addresses(self) -> Iterator[str]:
        yield _rect(LEFT, PICTURE_TOP, PLOT_WIDTH, PICTURE_HEIGHT, "panel")
        scenes = [scene for scene in self._history.scenes if scene.blocks]
        for scene in scenes:
            few = len(scene.blocks) <= MOST_OUTLINED_BLOCKS
            yield from self._outlined(scene) if few else self._shaded(scene)
        scene = scenes[0]
        notation = "#x" if scene.kind in ("ring", "kmalloc") else "d"
        top, bottom = (format(scene.base + end, notation) for end in (scene.high, scene.low))
        if len(scenes) > 1:
            top, bottom = "each heap's end", "its start"
        yield _text(LEFT - 6, PICTURE_TOP + 10, top, "end")
        yield _text(LEFT - 6, PICTURE_TOP + PICTURE_HEIGHT / 2, "address", "end")
        yield _text(LEFT - 6, PICTURE_TOP + PICTURE_HEIGHT, bottom, "end")

    def _problems(self) -> Iterator[str]:
        problems = [number for number, step in enumerate(self._steps) if step.problem]
        for x in sorted({round(self._x(number + 0.5) / 2) * 2 for number in problems}):
            yield _text(x, PICTURE_TOP - 4, "✕", "mid alert")
        if problems:
            step = self._steps[problems[0]]
            more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
            yield _text(LEFT, HEIGHT - 8, f"✕ line {step.line}, {step.command[:30]}: "
                        f"{step.problem[:80]}{more}", "alert")

    def _curves(self) -> Iterator[str]:
        top = max(1, *(max(step.live, step.largest) for step in self._steps))
        stride = max(1, len(self._steps) // PLOT_WIDTH)
        bottom = CURVES_TOP + CURVES_HEIGHT
        yield _rect(LEFT, CURVES_TOP, PLOT_WIDTH, CURVES_HEIGHT, "panel")
        for name, label, x in (("live", "live bytes", LEFT), ("largest", "largest free block", LEFT + 120)):
            points = []
            for first in range(0, len(self._steps), stride):
                steps = self._steps[first:first + stride]
                y = bottom - max(getattr(step, name) for step in steps) / top * CURVES_HEIGHT
                points += [f"{self._x(at):.1f},{y:.1f}" for at in (first, first + len(steps))]
            yield f'<polyline class="{name}" points="{" ".join(points)}"/>'
            yield f'<path class="{name}" d="M{x} {CURVES_TOP - 12}h26"/>'
            yield _text(x + 32, CURVES_TOP - 8, label)
        yield _text(LEFT - 6, CURVES_TOP + 10, f"{top:,}", "end")
        yield _text(LEFT - 6, bottom, "0", "end")
        yield _text(LEFT + PLOT_WIDTH, bottom + 15, f"time: {len(self._steps) - 1:,} commands →", "end")

    def parts(self) -> Iterator[str]:
        yield (f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
               f'viewBox="0 0 {WIDTH} {HEIGHT}" role="img">')
        yield f"<title>{escape(self._history.name)}: address against time</title>"
        yield f"<style>{STYLE}</style>"
        yield _rect(0, 0, WIDTH, HEIGHT, "page")
        yield _text(LEFT, 22, self._history.name, "title")
        yield from self._addresses()
        yield from self._problems()
        yield from self._curves()
        yield "</svg>\n"


def render(history: History) -> str:
    return "\n".join(Picture(history).parts())
