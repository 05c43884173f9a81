"""Measuring whether a figure's text fits, from what a draw puts on the page."""

import itertools
import re
from unittest import mock

from matplotlib.text import Text


def drawn_texts(figure):
    """Each text that a draw really puts on the page, with its box and size."""
    seen = {}
    draw = Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text().strip():
            seen[text] = Text.get_window_extent(text, renderer).frozen()
        draw(text, renderer)

    with mock.patch.object(Text, "draw", recording):
        figure.canvas.draw()
    return seen


def faults(figure):
    """Text that is cut off, too small, or on top of other text; and legends on top of panels."""
    boxes = drawn_texts(figure)
    page = figure.bbox.padded(0.5)
    found = [
        f"cut off: {text.get_text()}"
        for text, box in boxes.items()
        if not (page.contains(*box.min) and page.contains(*box.max))
    ]
    found += [f"small: {text.get_text()}" for text in boxes if text.get_fontsize() < 7]
    for one, other in itertools.combinations(boxes, 2):
        if boxes[one].padded(-0.5).overlaps(boxes[other].padded(-0.5)):
            found.append(f"overlap: {one.get_text()} and {other.get_text()}")
    for legend, panel in itertools.product(figure.legends, figure.axes):
        if legend.get_window_extent().overlaps(panel.bbox):
            found.append("a legend covers a panel")
    found += [f"a key: {text.get_text()}" for text in boxes if re.search(r"\bmodel\.\w", text.get_text())]
    return found
