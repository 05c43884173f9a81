"""Networks in formats of their own: GraphML, GEXF, GML, Matrix Market and Pajek."""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

import networkx as nx
import numpy as np
import scipy.io
from scipy import sparse

from abm.io import values
from abm.io.listing import COUNT, Listing, from_matrix, only_weights
from abm.io.text import at, check_memory, line_of
from abm.networks.network import node_attributes
from abm.settings import Population
from ode._support import checks
from ode._support.checks import InputError

MAX_DEPTH = 100
MAX_DECLARED_PEOPLE = 50_000_000
MAX_UNMENTIONED = 1_000_000  # people declared beyond one for each character of the file
_PERSON_BYTES = 140  # measured at the peak, on the way to a network
_ENTRY_BYTES = 130
_PAJEK_EDGE_BYTES = 290
EdgeLine = Callable[[Any, Any], int | None]


def _listing(
    path: str, graph: nx.Graph, labels: list[str], weight: str | int | None, line: EdgeLine
) -> Listing:
    index = {node: k for k, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    ends = np.array([(index[u], index[v]) for u, v, _ in edges], np.int32).reshape(-1, 2)
    attributes = node_attributes(graph)
    for name, default in graph.graph.get("node_default", {}).items():
        attributes[name] = [default if x is None else x for x in attributes.get(name, [None] * len(graph))]
    listing = Listing(
        labels, ends[:, 0], ends[:, 1], None, graph.is_directed(), not graph.is_directed(), attributes
    )
    defaults = graph.graph.get("edge_default", {})
    names = {*defaults, *(name for *_, data in edges for name in data)}
    if (
        weight is not None
        and (name := checks.choice(f"{path}: population.weight", weight, [*sorted(names), COUNT])) in names
    ):
        listing.weights = np.empty(len(edges))
        for k, (u, v, data) in enumerate(edges):
            value = data.get(name, defaults.get(name))
            try:
                if isinstance(value, str):
                    value = values.numbers([value], ".", "its type")[0]
                listing.weights[k] = checks.number(f"the {name} of the edge from {u!r} to {v!r}", value)
            except InputError as error:
                raise at(path, line(u, v), error) from None
    return listing


def _parsed(path: str, kind: str, parse: Callable[[], nx.Graph], text: str) -> nx.Graph:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parse()
    except Exception as error:  # networkx's readers let every kind of error through on a malformed file
        cause = str(error)[:200]
        place, value = re.search(r"at \((\d+), \d+\)", cause), re.search(r": '(.+)'$", cause)
        offset = max(text.find(f">{value[1]}<"), text.find(f'"{value[1]}"')) if value else -1
        line = int(place[1]) if place else line_of(text, offset) if offset >= 0 else None
        raise at(path, line, f"this is not readable {kind}: {cause}") from None


def _survey_xml(path: str, data: bytes, on_edge: Callable[[dict[str, str], int], None] | None = None) -> None:
    """Refuse what is malformed, too deep or declares entities, before a tree is built from it."""
    parser, open_tags, graphs = expat.ParserCreate(), [], []

    def start(tag: str, attributes: dict[str, str]) -> None:
        open_tags.append(tag)
        if len(open_tags) > MAX_DEPTH:
            raise at(path, parser.CurrentLineNumber, f"elements are nested past the limit of {MAX_DEPTH}")
        if tag == "graph":
            graphs.append(tag)
            if len(graphs) > 1:
                raise at(
                    path,
                    parser.CurrentLineNumber,
                    "a second or nested graph begins here; save one flat graph",
                )
        if tag == "edge":
            if not {"source", "target"} <= attributes.keys():
                raise at(path, parser.CurrentLineNumber, "this edge lacks a source or a target")
            if on_edge:
                on_edge(attributes, parser.CurrentLineNumber)

    def entity(*declaration: Any) -> None:
        raise at(
            path,
            parser.CurrentLineNumber,
            "XML entities are not allowed, since they can expand without limit",
        )

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: open_tags.pop()
    parser.EntityDeclHandler = entity
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise at(
            path, error.lineno, f"the XML is malformed or cut short: {expat.ErrorString(error.code)}"
        ) from None


def xml(path: str, text: str, population: Population, kind: str) -> Listing:
    data = re.sub(r"<\?xml[^>]*\?>", "", text, count=1).encode(
        errors="replace"
    )  # it has been decoded already
    _survey_xml(path, data)
    if kind == "graphml":
        graph = _parsed(
            path, "GraphML", lambda: nx.read_graphml(io.BytesIO(data), force_multigraph=True), text
        )
    else:
        data = re.sub(
            rb"https?://(?:www\.)?gexf\.net/1\.[23](?:draft)?", b"http://www.gexf.net/1.2draft", data
        )
        graph = _parsed(path, "GEXF", lambda: nx.read_gexf(io.BytesIO(data)), text)
        graph.graph.setdefault("edge_default", {}).setdefault("weight", 1.0)  # the format's default

    def line(u: str, v: str) -> int | None:
        found: dict[tuple[str, str], int] = {}
        _survey_xml(path, data, lambda edge, number: found.update({(edge["source"], edge["target"]): number}))
        return found.get((u, v)) or found.get((v, u))

    return _listing(path, graph, [str(node) for node in graph], population.weight, line)


def gml(path: str, text: str, population: Population) -> Listing:
    depth = 0
    for token in re.finditer(r'"[^"]*"|#.*|[][]', text):
        depth += {"[": 1, "]": -1}.get(token[0], 0)
        if depth > MAX_DEPTH:
            raise at(path, line_of(text, token.start()), f"lists are nested past the limit of {MAX_DEPTH}")
    if depth > 0:
        raise at(path, line_of(text, len(text.rstrip())), "the file is cut short: a list never closes")
    # networkx refuses repeated edges unless told to expect them, and takes the label 007 for the number 7.
    mended = re.sub(r"\bmultigraph\s+[01]\b(?![^\n\"]*\"\s*$)", "", text, count=1, flags=re.MULTILINE)
    mended = re.sub(
        r'("[^"]*"|#.*)|\blabel([ \t]+)(\d+)(?=\s)', lambda m: m[1] or f'label{m[2]}"{m[3]}"', mended
    )
    mended = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", mended, count=1)
    graph = _parsed(path, "GML", lambda: nx.parse_gml(mended, label=None), text)
    labels = [str(label).strip() for _, label in graph.nodes(data="label", default="")]
    if len(set(labels) - {""}) < len(graph):
        labels = [str(node) for node in graph]

    def line(u: Any, v: Any) -> int | None:
        a, b = re.escape(str(u)), re.escape(str(v))
        found = re.search(rf"source\s+(?:{a}\s+target\s+{b}|{b}\s+target\s+{a})\b", text)
        return line_of(text, found.start()) if found else None

    return _listing(path, graph, labels, population.weight, line)


def _numbered(path: str, line: int, size: int, text: str) -> list[str]:
    if size > MAX_DECLARED_PEOPLE:
        raise at(path, line, f"it declares {size:,} people; the limit is {MAX_DECLARED_PEOPLE:,}")
    if size > MAX_UNMENTIONED + len(text):
        raise at(
            path,
            line,
            f"it declares {size:,} people, and the limit for so short a file is "
            f"{MAX_UNMENTIONED + len(text):,}; correct the number, or list the people in population.nodes",
        )
    check_memory(path, _PERSON_BYTES * size)
    return [str(k) for k in range(1, size + 1)]


def matrix_market(path: str, text: str, population: Population) -> Listing:
    text = (
        re.sub(
            r"(?i)\A(\s*)%+\s*MatrixMarket",
            "%%MatrixMarket",
            re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text.replace("\xa0", " ")),
        )
        + "\n"
    )
    # SciPy would read 0,5 as 0.
    if odd := re.search(r"(?m)^(?!%).*?[^-+.\deE \t\n]", text):
        raise at(path, line_of(text, odd.start()), "a row may hold only finite numbers, with decimal points")
    data, sizes = text.encode(), re.search(r"(?m)^\d", text)
    size_line = line_of(text, sizes.start() if sizes else len(text.rstrip()))
    try:
        rows, columns, entries, layout, field, _ = scipy.io.mminfo(io.BytesIO(data))
        if rows != columns or field == "complex":
            raise at(
                path,
                size_line,
                f"a network needs a square matrix of real numbers, not {rows} by {columns} {field}",
            )
        if entries > len(data):
            raise ValueError("Truncated file")
        check_memory(path, _ENTRY_BYTES * entries)
        labels = _numbered(path, size_line, rows, text)
        found = sparse.coo_array(scipy.io.mmread(io.BytesIO(data), spmatrix=False))
    except InputError:
        raise
    except (ValueError, OverflowError, RuntimeError) as error:
        place = re.match(r"Line (\d+): (.*)", str(error))
        line, cause = (int(place[1]), place[2]) if place else (line_of(text, len(text.rstrip())), str(error))
        raise at(path, line, f"the Matrix Market file is malformed or cut short: {cause}") from None
    for k in np.flatnonzero(~np.isfinite(found.data) | (found.data < 0)):
        i, j = found.row[k] + 1, found.col[k] + 1
        row = re.search(rf"(?m)^(?:{i}\s+{j}|{j}\s+{i})[ \t]" if layout == "coordinate" else r"(?m)^-", text)
        raise at(
            path, row and line_of(text, row.start()), f"the weight {found.data[k]} is negative or not finite"
        )
    only_weights(path, population.weight, None if field == "pattern" else found.data)
    return from_matrix(path, labels, found.row, found.col, found.data.astype(float), population.weight)


def pajek(path: str, text: str, population: Population) -> Listing:
    """networkx's reader drops bad weights silently, mixes up *Arcs with *Edges and lacks the list forms."""
    labels: list[str] = []
    rows: list[tuple[int, int, float, bool]] = []
    section, matrix_row, has_arcs = "", 0, False
    checked = 0
    for number, line in enumerate(text.split("\n"), 1):
        words = [quoted or plain for quoted, plain in re.findall(r'"([^"]*)"|(\S+)', line)]
        if not words or words[0].startswith("%"):
            continue
        try:
            if words[0].startswith("*"):
                kinds = ("network", "vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix")
                section = checks.choice("a Pajek section", words[0][1:], kinds)
                has_arcs |= section in ("arcs", "arcslist", "matrix")
                if section == "vertices" and labels:
                    raise InputError("a second network begins here; save one alone")
                size = checks.whole("the number of vertices", int(words[1])) if section == "vertices" else 0
            elif section == "matrix":
                matrix_row += 1
                if len(words) != len(labels) or matrix_row > len(labels):
                    raise InputError(f"the matrix must have {len(labels)} rows and columns")
                weights = [checks.number("a weight", float(word)) for word in words]
                rows += [(matrix_row - 1, k, w, False) for k, w in enumerate(weights) if w]
            else:
                listed = (
                    words if section.endswith("list") else words[:1] if section == "vertices" else words[:2]
                )
                first, *others = (
                    checks.whole("a vertex", int(word), low=1, high=len(labels)) - 1 for word in listed
                )
                if section == "vertices":
                    labels[first] = words[1].strip() if len(words) > 1 else labels[first]
                    continue
                if not others and not section.endswith("list"):
                    raise InputError("an edge needs two vertices; the file may be cut short")
                weighed = len(words) > len(listed) and words[2] not in ("c", "l", "w", "p", "s", "a")
                weight = checks.number("a weight", float(words[2])) if weighed else 1.0
                rows += [(first, other, weight, section.startswith("edges")) for other in others]
        except (ValueError, IndexError) as error:
            cause = error if isinstance(error, InputError) else f"{checks.shown(line)} is not a Pajek line"
            raise at(path, number, cause) from None
        if len(rows) > checked + 20_000:  # lists and matrices pack more edges into a byte than rows do
            checked = len(rows)
            check_memory(f"{path}, up to line {number}", _PAJEK_EDGE_BYTES * checked)
        if words[0].lower() == "*vertices":
            labels = _numbered(path, number, size, text)
    if section in ("", "network", "vertices") or 0 < matrix_row < len(labels):
        raise at(path, line_of(text, len(text.rstrip())), "the file is cut short before the end of its edges")
    if len(set(labels)) < len(labels):
        labels = _numbered(path, 1, len(labels), text)
    table = np.array(rows).reshape(-1, 4)
    mutual, weighted = table[:, 3] > 0, only_weights(path, population.weight, table[:, 2])
    tails, heads = table[:, :2].T.astype(np.int32)
    return Listing(
        labels,
        tails,
        heads,
        table[:, 2] if weighted else None,
        not mutual.all() if rows else has_arcs,
        mutual,
    )
