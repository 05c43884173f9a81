"""Reading a page of the manual: its code blocks, and the marked places that show a command's output.

    <!-- output: finding ensemble.png=first-run -->
    <!-- end -->

These markers hold the output of the last command in the block above them. Their words say what to show:

    finding            the first sentence that the command prints
    details            the list that follows it; details=WORD keeps only the lines with that word
    FIGURE.png=NAME    a figure with its caption, kept as docs/figures/NAME.png
    TABLE.csv=A,B      these columns of a table
    slow               nothing, but the tests and `--quick` leave this output alone
"""

import re
import shlex
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
FIGURES = DOCS / "figures"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
WIDTH = 110

_BLOCK = re.compile(
    r"^```(?P<language>\w+)(?: (?P<file>\S+))?\n(?P<body>(?:(?!```).*\n)*)```\n"
    r"(?:\n<!-- output: (?P<words>.*) -->\n(?P<output>(?:.*\n)*?)<!-- end -->)?",
    re.MULTILINE,
)


class Block(NamedTuple):
    language: str
    file: str | None  # the name under which the reader saves it
    body: str
    words: list[str]  # of the marker that follows it
    output: str | None  # what stands between the markers
    span: tuple[int, int]  # of that output in the page


class Command(NamedTuple):
    arguments: list[str]
    target: str  # the file that takes its standard output, if any


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(text):
    return [
        Block(
            language=match["language"],
            file=match["file"],
            body=match["body"],
            words=(match["words"] or "").split(),
            output=match["output"],
            span=match.span("output"),
        )
        for match in _BLOCK.finditer(text)
    ]


def commands(block):
    """The block's calls of Groundswell, which may end a chain of commands."""
    if block.language != "sh":
        return []
    script = block.body.replace("\\\n", " ")
    found = []
    for line in re.findall(r"(?m)(?:^|&& \.venv/bin/)groundswell ([a-z].*)", script):
        arguments, _, target = line.partition(" > ")
        found.append(Command(shlex.split(arguments, comments=True), target))
    return found


def save(block):
    """Write a named block into the working folder."""
    path = Path(block.file)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(block.body, encoding="utf-8")


def report_folder(printed):
    return Path(re.search(r"(?m)^Report: (.*)", printed)[1]).parent


def wrapped(text, first="", later=""):
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
        break_long_words=False,
    )


def quoted(words, summary):
    """What a marker shows of the command's own sentences."""
    lines = []
    for word in words:
        kind, _, wanted = word.partition("=")
        if kind == "finding":
            lines.append(wrapped(summary["finding"], "> ", "> "))
        elif kind == "details":
            details = [wrapped(line, "> - ", ">   ") for line in summary["details"] if wanted in line]
            if not details:
                raise SystemExit(f"the command printed nothing for the marker's {word!r}")
            lines.append("\n".join(details))
    return "\n>\n".join(lines)


def markdown_table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)
