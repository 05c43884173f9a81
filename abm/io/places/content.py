"""Opening one of the files that [places] names."""

from abm.io import recognise
from abm.io.containers import Content, content_of
from abm.io.tables.table import HEAD, Table, parse_table
from abm.io.text import at, checksum
from abm.population.place_settings import PlaceSettings


def content(settings: PlaceSettings, key: str, sheet: str | int | None, prefix: str) -> Content:
    """With a notice if its recorded checksum no longer holds."""
    path = settings.files[key]
    if settings.sha256 and key in settings.sha256:
        checksum(path, settings.sha256[key], f"--set places.{key}=PATH")
    encoding = None if key == "map" else settings.encoding
    return content_of(path, encoding=encoding, sheet=sheet, prefix=prefix)


def table_in(settings: PlaceSettings, key: str, most_rows: int, noun: str) -> Table:
    """One that is far too long is refused before it is parsed."""
    sheet, prefix = (settings.sheet, "places.") if key == "file" else (settings.flow_sheet, "places.flow_")
    found = content(settings, key, sheet, prefix)
    if isinstance(found.data, str):
        if kind := recognise.text_format(found.path, found.data):
            raise at(
                found.path, None, f"this is {kind.upper()}, and places.{key} needs a table; save it as CSV"
            )
        lines = found.data.count("\n") - found.data.count("\n\n")
        if lines > most_rows + HEAD:
            raise at(found.path, None, f"it has {lines:,} lines; the limit is {most_rows:,} {noun}")
    return parse_table(found, prefix)
