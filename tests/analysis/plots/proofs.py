"""What a proof-reader would find in a figure."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.text import Text
from matplotlib.transforms import Bbox


def drawn_texts(figure):
    """Return the words, size and box of each text that is really drawn."""
    found, draw = [], Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found.append((text.get_text(), text.get_fontsize(), text.get_window_extent(renderer).frozen()))

    with patch.object(Text, "draw", noting):
        figure.draw_without_rendering()
    return list({(words, box.bounds): (words, size, box) for words, size, box in found}.values())


def faults(figure):
    """Return the texts that are too small, run off the page, or run into each other."""
    texts, point = drawn_texts(figure), figure.dpi / 72
    page = figure.bbox.padded(0.1 * point)
    found = [f"small: {words}" for words, size, _ in texts if size < 7]
    found += [f"cut: {words}" for words, _, box in texts if page.count_contains(box.corners()) < 4]
    for (one, _, first), (other, _, second) in combinations(texts, 2):
        shared = Bbox.intersection(first, second)
        # A text's box has room for ascenders and descenders that it may not use.
        if shared is not None and shared.width > 0.5 * point and shared.height > 1.5 * point:
            found.append(f"overlap: {one} and {other}")
    return found
