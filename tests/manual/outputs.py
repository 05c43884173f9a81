"""Running a page's commands, and putting their output between its markers."""

import contextlib
import os
import tempfile
from pathlib import Path

from PIL import Image
from typer.testing import CliRunner

from experiments import Result
from experiments.cli import app
from tests.manual import pages


def shrink(source, target):
    """A palette makes a plot much smaller."""
    with Image.open(source) as picture:
        # The median cut keeps the exact colours of large areas, such as a pale band.
        small = picture.convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    small.save(target, optimize=True)


def _perform(command):
    """Returns all that the command printed."""
    done = CliRunner().invoke(app, command.arguments, catch_exceptions=False)
    if done.exit_code:
        raise SystemExit(done.output)
    if command.target:
        Path(command.target).write_text(done.stdout, encoding="utf-8")
    return done.output


def _figure(page, folder, summary, file, name):
    target = pages.FIGURES / f"{name}.png"
    shrink(folder / file, target)
    link = Path(os.path.relpath(target, page.parent)).as_posix()
    caption = summary["captions"][Path(file).stem]
    return f"![{name.replace('-', ' ').capitalize()}]({link})\n\n{pages.wrapped(f'*{caption}*')}"


def _table(table, columns):
    rows = [[f"{value:.3g}" for value in row] for row in table[columns].to_numpy()]
    return pages.markdown_table([f"`{column}`" for column in columns], rows)


def _output(page, words, folder):
    result = Result.load(folder)
    parts = [pages.quoted(words, result.summary)]
    for word in words:
        file, _, value = word.partition("=")
        if file.endswith(".png"):
            parts.append(_figure(page, folder, result.summary, file, value))
        elif file.endswith(".csv"):
            parts.append(_table(result.tables[Path(file).stem], value.split(",")))
        elif file not in ("finding", "details", "slow"):
            raise SystemExit(f"{page.name}: a marker has the unknown word {word!r}")
    return "\n" + "\n\n".join(filter(None, parts)) + "\n\n"


def _splice(page, block, output):
    """The page is read afresh, since it may have been edited while the command ran."""
    text = pages.read(page)
    [(start, end)] = [other.span for other in pages.blocks(text) if other.words and other.body == block.body]
    page.write_text(text[:start] + output + text[end:], encoding="utf-8")


def refresh(page, quick):
    """Only the blocks that have markers are run, so none may need the results of an unmarked one."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for block in pages.blocks(pages.read(page)):
            if block.file:
                pages.save(block)
            if not block.words or (quick and "slow" in block.words):
                continue
            for command in pages.commands(block):
                print(f"{page.name}: groundswell", *command.arguments, flush=True)
                printed = _perform(command)
            _splice(page, block, _output(page, block.words, pages.report_folder(printed)))
