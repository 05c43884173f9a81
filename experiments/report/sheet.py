"""Our figures' own Matplotlib settings, and their files. The user's settings neither apply nor change."""

import contextlib
import io
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

import matplotlib
from matplotlib import image
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

DPI = 130
FONT = "DejaVu Sans"  # it comes with Matplotlib
PAGE_INCHES = 7.5  # a figure drawn for print at up to this width has smaller type
PRINT_POINTS = 8
_USERS_OWN = ("backend", "backend_fallback", "interactive", "date.epoch", "savefig.dpi", "savefig.format")
_FILES: dict[str, Any] = {
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "groundswell",
}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_DEFAULTS = {key: value for key, value in matplotlib.rcParamsDefault.items() if key not in _USERS_OWN}

_lock = threading.RLock()  # all threads share Matplotlib's settings
_width: ContextVar[float | None] = ContextVar("width", default=None)
_settings: ContextVar[Mapping[str, Any] | None] = ContextVar("settings", default=None)


@contextlib.contextmanager
def _applied(settings: Mapping[str, Any]) -> Iterator[None]:
    everything: dict[Any, Any] = {**_DEFAULTS, **_FILES, **settings}
    with _lock, matplotlib.rc_context(everything), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from")  # a study gives one notice of these
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        yield


@contextlib.contextmanager
def drawing_at(width: float | None = None, fallbacks: Sequence[str] = ()) -> Iterator[None]:
    """Figures made in here are `width` inches wide, and take from `fallbacks` the letters that FONT lacks."""
    settings: dict[str, Any] = {"font.family": [FONT, *fallbacks, "sans-serif"], "axes.titlesize": "medium"}
    if width is not None and width <= PAGE_INCHES:
        settings |= {"font.size": PRINT_POINTS, "legend.columnspacing": 0.8, "legend.handletextpad": 0.4}
    width_token = _width.set(width)
    settings_token = _settings.set(settings)
    try:
        with _applied(settings):
            yield
    finally:
        _settings.reset(settings_token)
        _width.reset(width_token)


def wanted_width() -> float | None:
    """In inches, or None where each figure takes the width that suits it."""
    return _width.get()


class Sheet(Figure):
    """A figure that keeps the settings it was made under, since Matplotlib reads some only as it draws."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.settings = _settings.get() or {}
        self.finished = False
        FigureCanvasAgg(self)

    def draw(self, renderer: Any) -> None:
        with _applied(self.settings):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with _applied(self.settings):
            super().savefig(*arguments, **keywords)

    def show(self, warn: bool = True) -> None:
        """In a notebook, or else in a window of pyplot's, which did not make this figure."""
        ipython = sys.modules.get("IPython")
        if ipython and hasattr(ipython.get_ipython(), "kernel"):
            sys.modules["IPython.display"].display(self)
            return
        if self.canvas.manager is None:
            from matplotlib import pyplot

            canvas = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
            canvas.figure = self
            self.set_canvas(canvas)
        super().show(warn)

    def _repr_png_(self) -> bytes:
        """Jupyter shows it even if pyplot was never imported."""
        return png(self)


class Picture(Sheet):
    """A stored PNG, which fills the figure at any resolution."""


def picture(data: bytes) -> Figure:
    pixels = image.imread(io.BytesIO(data))
    height, width = pixels.shape[:2]
    with drawing_at():
        figure = Picture((width / DPI, height / DPI), dpi=DPI)
        panel = figure.add_axes((0, 0, 1, 1))
        panel.imshow(pixels, aspect="auto")
        panel.set_axis_off()
    return figure


def png(figure: Figure, dpi: int = DPI) -> bytes:
    """Not by `savefig`, which would draw everything twice."""
    stream = io.BytesIO()
    own_canvas = figure.canvas
    own_dpi = figure.dpi
    figure.set_dpi(dpi)
    try:
        FigureCanvasAgg(figure).print_png(
            stream, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    finally:
        figure.set_dpi(own_dpi)
        figure.set_canvas(own_canvas)
    return stream.getvalue()


def vector(figure: Figure, kind: str) -> bytes:
    """A "pdf" or an "svg". It holds no date, so the same figure gives the same bytes."""
    stream = io.BytesIO()
    with _applied({}):
        figure.savefig(stream, format=kind, dpi=DPI, metadata=_UNDATED[kind])
    return stream.getvalue()
