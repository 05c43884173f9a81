"""What kind of file this is, by its content, since names mislead. A kind that is not read is named."""

import re
from typing import NamedTuple

from abm.io.text import at

_HEAD = 100_000  # characters
_COMMENTS = re.compile(r"(?:\s*+(?:#|%|//)[^\n]*+)*+\s*+")


class _Other(NamedTuple):
    name: str
    way_out: str


_GEPHI = "open it in Gephi and export GraphML"
_IGRAPH = 'read it with igraph and write GraphML, as in write_graph(g, "ties.graphml", "graphml")'
_R = 'load it in R, then use write.csv, or igraph\'s write_graph(g, "ties.graphml", "graphml")'
_CSV = "save it as CSV or .xlsx"
_UCINET = _Other("a binary UCINET dataset", "in UCINET, use Data > Export > DL")

_BINARY = {
    rb"RD[ABX][23]\n|[ABX]\n\0\0\0[\x02\x03]": _Other("an R data file (RData or RDS)", _R),
    rb"\$FL[23]": _Other("an SPSS file", _CSV),
    rb"\x80[\x02-\x05]": _Other("a Python pickle and not a text file", _CSV),
    rb"MATLAB \d\.\d MAT": _Other("a MATLAB file", "write the matrix with writematrix"),
    rb"\x89HDF": _Other("an HDF5 file", _CSV),
    rb"\x93NUMPY": _Other("a NumPy array", "write it with numpy.savetxt"),
    rb"ARROW1|FEA1": _Other("a Feather table", "save it as Parquet or CSV"),
    rb"SQLite format": _Other("an SQLite database", "export the table as CSV"),
    rb"%PDF-": _Other("a PDF", _CSV),
    rb"\xe2\x9b\xbe gt": _Other("a graph-tool file", 'save it with g.save("ties.graphml")'),
    rb"\x28\xb5\x2f\xfd": _Other("a Zstandard archive", "unpack it with unzstd"),
    rb"7z\xbc\xaf|Rar!\x1a": _Other("a 7z or RAR archive", "unpack it"),
}
# These must match from the first character, and the next from the first line that is no comment.
_OPENINGS = {
    r"version https?://\S++\s++oid sha256:": _Other(
        "a Git LFS pointer", "for the data, run `git lfs pull`, or download the raw file"
    ),
    r">>(graph6|sparse6|digraph6)<<": _Other("graph6", "read it with networkx, and give that graph"),
}
_FIRST_LINES = {
    r"(/\*.*?\*/\s*+)?(strict\s++)?(di)?graph(\s++(\w++|\"[^\"]*+\"))?\s*+\{": _Other(
        "DOT (Graphviz)", _GEPHI
    ),
    r"\*(node data|node properties|tie data)": _Other("VNA (NetDraw)", _GEPHI),
    r"nodedef>": _Other("GDF (GUESS)", _GEPHI),
    r"\(tlp ": _Other("TLP (Tulip)", _GEPHI),
    r"LEDA\.GRAPH": _Other("LEDA", "read it with networkx.read_leda, and give that graph"),
    r"(c( [^\n]*+)?\n)*+p (edge|col|sp|max|min) \d": _Other("DIMACS", _IGRAPH),
    r"(\w++ *+<-\s*+)?structure\(": _Other("R code", _R),
    r"@relation\b": _Other("ARFF (Weka)", _CSV),
    r"<(!doctype html|html|head|body)\b": _Other("a web page (HTML)", "for the data, download the raw file"),
}
_READ = {
    "gml": r"((Creator|Version|Comment)\b[^\n]*+\s*+)*+graph\s*+\[",
    "pajek": r"\*(network|vertices|description|partition|vector)\b",
    "dl": r"dl(\s*+\n|[\s,]++(n|nr|nc|nm|format|labels|row|col|column)[=\s:])",
    "json": r"\{\s*+[\"}]|\[\s*+[{\[]",
}


def _refusal(path: str, other: _Other) -> Exception:
    return at(path, None, f"this is {other.name}, and cannot be read here; {other.way_out}")


def refuse_other_archives(path: str, names: list[str]) -> None:
    if "content.xml" in names and "mimetype" in names:
        raise _refusal(path, _Other("an OpenDocument file but no spreadsheet", _CSV))
    if "[Content_Types].xml" in names:
        raise _refusal(path, _Other("an Office document but no workbook", _CSV))
    if "Project_xml" in names:
        raise _refusal(path, _Other("a Gephi project", _GEPHI))


def binary_table(path: str, name: str, data: bytes) -> str | None:
    """Stata or Parquet, or None for what may be text."""
    if data.startswith(b"PAR1") and b"\0" in data[:1000]:
        return "Parquet"
    if re.match(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0", data):
        return "Stata"
    for magic, other in _BINARY.items():
        if re.match(magic, data):
            raise _refusal(path, other)
    is_ucinet = name.lower().endswith(("##h", "##d")) or re.match(rb"\x05(DATE|V6\d{3})", data)
    if is_ucinet and b"\0" in data[:4000]:
        raise _refusal(path, _UCINET)
    return None


def _is_lgl(head: str) -> bool:
    """Each vertex heads a list of its neighbours, as `# name`."""
    lines = [line.split() for line in head.split("\n")[:-1] if line.strip()]
    is_heading = [line[0] == "#" for line in lines]
    if not lines or not is_heading[0] or all(is_heading) or any(len(line) > 2 for line in lines):
        return False
    headings = {line[-1] for line in lines if line[0] == "#"}
    later = is_heading[is_heading.index(False) :]
    named = {line[0] for line in lines}
    return any(later) and (not headings.isdisjoint(named) or any(len(line) == 1 for line in lines))


def _is_tgf(head: str) -> bool:
    """Nodes numbered in order, then a lone #, then edges."""
    nodes, mark, _ = head.partition("\n#\n")
    numbers = [line.split()[0] for line in nodes.split("\n") if line.strip()]
    return bool(mark) and len(numbers) > 1 and numbers == [str(k + 1) for k in range(len(numbers))]


def _xml_format(path: str, head: str) -> str:
    root = re.search(r"<(?:\w++:)?(graphml|gexf)[\s>]", head, re.IGNORECASE)
    if root:
        return root[1].lower()
    for word, name in (("DynamicNetwork", "DyNetML"), ("DynamicMetaNetwork", "DyNetML"), ("XGMML", "XGMML")):
        if word in head:
            raise _refusal(path, _Other(name, "export it as GraphML from the program that made it"))
    raise at(path, 1, "this XML is not GraphML or GEXF; export one of those, or an edge list")


def text_format(path: str, text: str) -> str | None:
    """A key of population.format, or None for a table of some kind."""
    head = text[:_HEAD].lstrip()
    if re.match(r"%++\s*+MatrixMarket", head, re.IGNORECASE):
        return "mtx"
    if (
        re.search(r"(?m)^#(ACTORS|LAYERS|ACTOR ATTRIBUTES|TYPE( +(?i:multi)\w+)?)[ \t,]*+$", head)
        and "," in head
    ):
        return "mpx"
    comments = _COMMENTS.match(text)
    start = comments.end() if comments else 0
    body = text[start : start + _HEAD]
    for patterns, part in ((_OPENINGS, head), (_FIRST_LINES, body)):
        for pattern, other in patterns.items():
            if re.match(pattern, part, re.IGNORECASE | re.DOTALL):
                raise _refusal(path, other)
    if re.match(r"<([?!]|(\w++:)?(graphml|gexf|graph|Dynamic\w++)\b)", head, re.IGNORECASE):
        return _xml_format(path, head)
    for name, pattern in _READ.items():
        if re.match(pattern, body, re.IGNORECASE):
            return name
    if re.search(r"(?im)^[ \t]*+\*vertices[ \t]++\d", head[:2000]):  # under some lines of prose
        return "pajek"
    if _is_lgl(head + "\n"):
        raise _refusal(path, _Other("LGL", _IGRAPH))
    if _is_tgf(head):
        raise _refusal(path, _Other("TGF", "open it in yEd and save GraphML"))
    return None
