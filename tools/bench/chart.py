"""The benchmark's chart: time and utilisation as two rows of bars."""
from __future__ import annotations

ROW_HEIGHT, BAR_WIDTH = 26, 220
NAME_X, TIME_X, UTILISATION_X = 130, 140, 440
OURS = ("kh_heap", "kmalloc", "kmalloc-caches")

STYLE = """
text { font: 13px system-ui, sans-serif; fill: #1b1f24 } .name { text-anchor: end }
.page { fill: #fff } .ours { fill: #0b5c9c } .peer { fill: #b6bfc8 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6eaee } .page { fill: #14181d } .ours { fill: #7cc0f0 } .peer { fill: #566069 }
}
"""


def _bar(x: int, y: int, share: float, style: str, label: str) -> str:
    width = share * BAR_WIDTH
    return (f'<rect x="{x}" y="{y}" width="{width:.1f}" height="18" class="{style}"/>'
            f'<text x="{x + width + 6:.1f}" y="{y + 14}">{label}</text>')


def draw(figures: dict[str, tuple[float, float]]) -> str:
    """`figures` has ns/op and percent utilisation for each allocator."""
    height = 44 + ROW_HEIGHT * len(figures)
    slowest = max(time for time, _ in figures.values())
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{height}">',
             f'<style>{STYLE}</style><rect width="720" height="{height}" class="page"/>',
             f'<text x="{TIME_X}" y="22">ns/op (shorter is better)</text>',
             f'<text x="{UTILISATION_X}" y="22">utilisation (longer is better)</text>']
    for row, (name, (time, utilisation)) in enumerate(figures.items()):
        y, style = 34 + row * ROW_HEIGHT, "ours" if name in OURS else "peer"
        parts += [f'<text x="{NAME_X}" y="{y + 14}" class="name">{name}</text>',
                  _bar(TIME_X, y, time / slowest, style, f"{time:.1f}"),
                  _bar(UTILISATION_X, y, utilisation / 100, style, f"{utilisation:.1f}%")]
    return "\n".join([*parts, "</svg>\n"])
