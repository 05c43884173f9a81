"""Finding fonts for names in scripts that the usual font lacks."""

import functools
from collections.abc import Iterable

from matplotlib import font_manager, ticker
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from experiments.report.sheet import FONT

# These come with Matplotlib: placeholders, and fonts that keep other signs at the letters' codes.
_NOT_FOR_TEXT = ("Last Resort", "LastResort", "cm", "STIXNonUnicode", "STIXSize")


@functools.cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):  # removed or spoilt since Matplotlib listed it
        return frozenset()


def _written(figure: Figure) -> str:
    """Ticks have no text until they are drawn, so names on an axis are asked for."""
    texts = [text.get_text() for text in figure.findobj(Text)]
    for panel in figure.axes:
        for axis in (panel.xaxis, panel.yaxis):
            if isinstance(axis.get_major_locator(), ticker.FixedLocator):
                texts += axis.get_major_formatter().format_ticks(list(axis.get_majorticklocs()))
    return "".join(texts)


def _not_in(family: str, letters: Iterable[str]) -> set[str]:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
    return {letter for letter in letters if not font.get_char_index(ord(letter))}


def lacking(figures: Iterable[Figure]) -> set[str]:
    """The characters in these figures that the usual font does not have."""
    letters = {letter for figure in figures for letter in _written(figure)}
    return _not_in(FONT, filter(str.isprintable, letters))


def fallbacks(letters: set[str]) -> tuple[list[str], set[str]]:
    """Families on this machine that have these characters, and the characters that none has."""
    fonts = [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and not font.name.startswith(_NOT_FOR_TEXT)
    ]
    # TrueType embeds best in a PDF, and sans-serif matches the rest.
    fonts.sort(key=lambda font: (not font.fname.lower().endswith(".ttf"), "Sans" not in font.name, font.name))
    families: list[str] = []
    for font in fonts:
        if not letters:
            break
        if _characters(font.fname).isdisjoint(map(ord, letters)):
            continue
        left = _not_in(font.name, letters)
        if left != letters:
            families.append(font.name)
            letters = left
    return families, letters
