"""The interactive page: one file, with its data packed inside."""
from __future__ import annotations

import base64
import html
import json
import re
import zlib
from dataclasses import fields
from pathlib import Path

from .history import History, Scene, Step

HERE = Path(__file__).parent
SCRIPTS = ["run.js", "charts.js", "blocks.js", "page.js"]
FREE, NO_OWNER = -2, -1


def _exact(number: int) -> int | str:
    """JavaScript would round a larger number; as text it can still be shown exactly."""
    return number if number < 2**53 else str(number)


def _scene(scene: Scene) -> dict[str, object]:
    blocks = sorted(scene.blocks, key=lambda block: block.start)
    return {
        "kind": scene.kind, "base": _exact(scene.base), "unit": scene.unit, "tagged": scene.tagged,
        "firstStep": scene.first_step, "low": scene.low, "high": scene.high,
        "start": [_exact(block.start) for block in blocks],
        "size": [_exact(block.size) for block in blocks],
        "owner": [FREE if not block.used else NO_OWNER if block.owner is None else block.owner
                  for block in blocks],
        "born": [block.born for block in blocks],
        "life": [block.died - block.born for block in blocks],
    }


def render(history: History) -> str:
    steps = {field.name: [getattr(step, field.name) for step in history.steps]
             for field in fields(Step)}
    data = {"steps": steps, "scenes": [_scene(scene) for scene in history.scenes]}
    packed = zlib.compress(json.dumps(data, separators=(",", ":")).encode())
    parts = {
        "name": html.escape(history.name),
        "style": (HERE / "page.css").read_text(encoding="utf-8"),
        "data": base64.b64encode(packed).decode(),
        "script": "".join((HERE / name).read_text(encoding="utf-8") for name in SCRIPTS),
    }
    # One pass, so that a file name that looks like a placeholder stays as it is.
    template = (HERE / "page.html").read_text(encoding="utf-8")
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], template)
