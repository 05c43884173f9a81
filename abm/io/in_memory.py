"""A DataFrame or a networkx graph that stands where a file would."""

from typing import Any

FRAME_SUFFIX = "-dataframe.txt"  # a results folder's CSV files are its own tables
GRAPH_SUFFIX = "-graph.graphml"
MATRIX_SUFFIX = "-matrix.txt"  # of flows that are written out as rows of numbers
_STEMS = ("file", "nodes", "data", "places-file", "places-mixing", "places-commuting")
NAMES = [stem + suffix for stem in _STEMS for suffix in (FRAME_SUFFIX, GRAPH_SUFFIX, MATRIX_SUFFIX)]


class GivenFile(str):
    """Its text is the name under which a results folder keeps it."""

    content: str

    def __new__(cls, name: str, content: str) -> "GivenFile":
        file = super().__new__(cls, name)
        file.content = content
        return file

    def __reduce__(self) -> Any:
        return GivenFile, ("".join(self), self.content)

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True and self.content == getattr(other, "content", self.content)

    def __hash__(self) -> int:
        return str.__hash__(self)


def frame_text(frame: Any) -> str:
    """As CSV. An index is always written, since its blank heading marks the first row as a header."""
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, name)).strip() for name in frame.columns], axis=1)
    is_matrix = len(frame) == len(frame.columns) and set(frame.index) == set(frame.columns)
    if frame.index.nlevels > 1 or (any(frame.index.names) and not is_matrix):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.rename_axis(index=None, columns=None)
    for place, kind in enumerate(frame.dtypes):
        column = frame.iloc[:, place]
        if kind.kind == "b":
            frame.isetitem(place, column.astype("Int8"))
        elif kind.kind == "f" and ((column.dropna() % 1 == 0) & (column.dropna().abs() < 2**53)).all():
            frame.isetitem(place, column.astype("Int64"))  # a gap turns a column of ids into floats
    return frame.to_csv(lineterminator="\n")


def _is_row_numbers(index: Any) -> bool:
    """Whether the index of some counts is what a filter leaves of row numbers, and not years."""
    return index.dtype.kind in "iu" and not (1700 <= index.min() <= index.max() <= 2200)


def as_file(value: Any, stem: str) -> GivenFile | None:
    """None if the value is neither kind."""
    if isinstance(value, GivenFile):
        return value
    if hasattr(value, "to_csv"):
        frame = value.to_frame() if hasattr(value, "to_frame") else value
        if stem == "data" and not any(frame.index.names) and _is_row_numbers(frame.index):
            frame = frame.reset_index(drop=True)
        return GivenFile(stem + FRAME_SUFFIX, frame_text(frame))
    if hasattr(value, "is_directed"):
        from abm.io.export import graphml

        return GivenFile(stem + GRAPH_SUFFIX, graphml(value))
    return None
