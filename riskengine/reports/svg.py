"""Drawing in inline SVG, which needs no script and prints sharply. The page's styles give the colours."""

import math
from collections.abc import Iterable, Sequence

from markupsafe import Markup, escape

from riskengine.reports.text import format_value

WIDTH, HEIGHT = 380, 220
_LONGEST_LABEL = 22
_LETTER = 6.2


def compact_number(value: float) -> str:
    """Format a number to about three figures, in thousands (k), millions (m) or billions (bn)."""
    for size, unit in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(value) >= 0.9995 * size:
            return f"{value / size:,.{3 if abs(value) < 999 * size else 12}g}{unit}"
    return f"{value:z.0f}"


def clip_label(label: str) -> str:
    """Shorten a label to fit beside an axis. The middle is cut, since ids often differ only at their ends."""
    label = format_value(label, 0)
    return label if len(label) <= _LONGEST_LABEL else f"{label[:10]}…{label[11 - _LONGEST_LABEL :]}"


def margin_for(labels: Iterable[str]) -> float:
    """Return the width that these labels need on the left of a chart."""
    return 12 + _LETTER * max(map(len, labels))


class Axis:
    """Maps values to positions between ``start`` and ``end``, with round ticks."""

    def __init__(self, values: Iterable[float], start: float, end: float, least_span: float = 1.0) -> None:
        values = list(values)
        margin = max(least_span - (max(values) - min(values)), 0.1 * (max(values) - min(values))) / 2
        self._low, self._high = min(values) - margin, max(values) + margin
        self._start, self._end = start, end
        rough = (self._high - self._low) / 6
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * size for size in (1, 2, 5, 10) if power * size >= rough)
        self.ticks = [at * step for at in range(math.ceil(self._low / step), math.floor(self._high / step) + 1)]

    def __call__(self, value: float) -> float:
        """Return the position of a value."""
        return self._start + (self._end - self._start) * (value - self._low) / (self._high - self._low)


class Drawing:
    """Shapes on a canvas. A ``style`` is a list of class names, and all text is escaped."""

    def __init__(self, height: float = HEIGHT, width: float = WIDTH) -> None:
        self.width, self.height = width, height
        self._shapes: list[str] = []

    def text(self, x: float, y: float, text: str, style: str = "middle") -> None:
        """Draw text that is centred on the height ``y``."""
        self._shapes.append(f'<text x="{x:.1f}" y="{y + 4:.1f}" class="{style}">{escape(text)}</text>')

    def lines(self, lines: Iterable[Sequence[tuple[float, float]]], style: str) -> None:
        """Draw lines, each through its own points."""
        path = "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in lines if line)
        self._shapes.append(f'<path d="{path}" class="{style}"/>')

    def box(self, xs: tuple[float, float], ys: tuple[float, float], style: str, opacity: float = 1) -> None:
        """Draw a rectangle between two positions on each axis."""
        self._shapes.append(
            f'<rect x="{min(xs):.1f}" y="{min(ys):.1f}" width="{abs(xs[1] - xs[0]):.1f}" '
            f'height="{abs(ys[1] - ys[0]):.1f}" class="{style}" fill-opacity="{opacity:.2f}"/>'
        )

    def dot(self, x: float, y: float, style: str, tip: str, radius: float = 2.2) -> None:
        """Draw a point that shows ``tip`` under the pointer."""
        self._shapes.append(
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" class="{style}"><title>{escape(tip)}</title></circle>'
        )

    def svg(self) -> Markup:
        """Return the finished SVG element."""
        return Markup(f'<svg viewBox="0 0 {self.width} {self.height}" role="img">{"".join(self._shapes)}</svg>')
