"""The self-contained HTML page of a result."""

import base64
import html
import math
import re
from collections.abc import Collection, Mapping
from typing import Any
from urllib.parse import quote

import jinja2
import pandas as pd

from experiments.report.maps import slider
from experiments.report.meanings import REGIONS
from experiments.report.model import diagram
from experiments.scenario.reading import SCENARIO

WHOLE_ROWS, FIRST_ROWS = 100, 6  # a longer table shows only its first rows


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float) and 1e3 <= abs(value) < 1e9:  # years and counts keep their digits
        return f"{value:.2f}".rstrip("0").removesuffix(".")
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _with_code(sentence: str) -> str:
    """The sentence as HTML, with what is between backticks as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(sentence, quote=False))


def _with_link(reference: str) -> str:
    """As HTML, in which its DOI is a link."""
    work, mark, doi = reference.partition("doi:")
    link = f'<a href="https://doi.org/{quote(doi)}">doi:{html.escape(doi)}</a>' if mark else ""
    return html.escape(work) + link


def _names_regions(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> bool:
    """Whether a sentence or a table gives a region's numeral. A figure's caption explains its own."""
    sentences = [summary["finding"], *summary["details"], *summary.get("notices", ())]
    said = any(re.search(r"\bregions?\b.*\b(I{1,3}|IV|V)\b", sentence) for sentence in sentences)
    return said or any("region" in str(column).lower() for table in tables.values() for column in table)


def render(
    summary: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    pictures: Mapping[str, bytes],
    texts: Mapping[str, str],
    *,
    whole: bool,
    vectors: Collection[str] = (),
) -> str:
    """A `whole` document, which links to the files beside it, or a fragment for a notebook."""
    loader = jinja2.PackageLoader("experiments.report", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["code"] = _with_code
    environment.filters["linked"] = _with_link
    template = environment.get_template("page.html")
    shown = []
    for name, table in tables.items():
        head = table if len(table) <= WHOLE_ROWS else table.head(FIRST_ROWS)
        rows = [[_cell(value) for value in row] for row in head.itertuples(index=False)]
        shown.append({"name": name, "columns": list(table), "rows": rows, "length": len(table)})
    figures = {name: base64.b64encode(data).decode() for name, data in pictures.items()}
    has_model = summary.get("parameter_table", {}).get("rows")  # a stored result may have no such table
    drawn = diagram(summary["model"]) if has_model else None
    return template.render(
        summary=summary,
        tables=shown,
        figures=figures,
        diagram=drawn,
        scenario=texts[SCENARIO],
        slider=texts.get(slider.FILE, "").replace("<", r"\u003c"),  # it goes inside a script
        whole=whole,
        vectors=vectors,
        regions=REGIONS if _names_regions(summary, tables) else {},
    )
