"""A large matrix, read a row at a time, is what the general reader makes of it."""

import gzip
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest

from abm.io.networks.formats import large_matrix
from abm.io.read import read_network
from abm.population.settings import Population
from ode._support.checks import InputError

SIZE = 130
NAMES = [f"p {k}" for k in range(SIZE)]


@pytest.fixture(autouse=True)
def low_bar(monkeypatch):
    monkeypatch.setattr(large_matrix, "FEWEST", 100)


def ties(size=SIZE):
    found = (np.random.default_rng(1).random((size, size)) < 4 / size).astype(int)
    np.fill_diagonal(found, 0)
    return found


def from_r(frame):
    rows = [
        ",".join([f'"{name}"', *map(str, row)]) for name, row in zip(frame.index, frame.values, strict=True)
    ]
    return "\n".join([",".join(f'"{name}"' for name in frame), *rows])


LAYOUTS = {
    "bare": lambda frame: frame.to_csv(index=False, header=False, sep=" "),
    "numbered": lambda frame: pd.DataFrame(frame.values).to_csv(),
    "header": lambda frame: frame.to_csv(index=False, sep="\t"),
    "side": lambda frame: frame.to_csv(header=False),
    "both": lambda frame: frame.astype(float).to_csv(sep=";", lineterminator="\r\n"),
    "shuffled": lambda frame: frame.sample(frac=1, random_state=1).to_csv(),
    "blank diagonal": lambda frame: frame.mask(np.eye(SIZE, dtype=bool)).to_csv(),
    "row numbers": lambda frame: frame.reset_index(names="name").to_csv(),
    "r": from_r,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_ties_that_were_written(layout, tmp_path):
    (tmp_path / "m.csv").write_bytes(LAYOUTS[layout](pd.DataFrame(ties(), NAMES, NAMES)).encode())
    population = Population(file=str(tmp_path / "m.csv"))
    assert large_matrix.read(population) is not None
    network = read_network(population)
    order = np.argsort([int(str(label).removeprefix("p ")) for label in network.labels])
    assert (network.in_adjacency.toarray().T[np.ix_(order, order)] == ties()).all()


@pytest.mark.slow
@pytest.mark.parametrize("packing", ["plain", "gzip", "zip"])
def test_memory_follows_the_ties(packing, tmp_path):
    size = 1500
    written = ties(size)
    text = "\n".join(",".join(map(str, row)) for row in written.tolist()).encode()
    path = tmp_path / "m"
    path.write_bytes(gzip.compress(text, 1) if packing == "gzip" else text)
    if packing == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("m.csv", text)
    tracemalloc.start()
    network = read_network(Population(file=str(path)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert network.in_adjacency.nnz == written.sum()
    assert peak < len(text)


def test_faults_are_named_as_in_a_small_matrix(tmp_path):
    lines = LAYOUTS["both"](pd.DataFrame(ties(), NAMES, NAMES)).split("\r\n")
    path = tmp_path / "m.csv"
    path.write_text("\n".join(lines[:-9]))
    with pytest.raises(InputError, match="cut short"):
        read_network(Population(file=str(path)))
    lines[99] = lines[99].replace("0.0", "one", 1)
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 100: 'one'"):
        read_network(Population(file=str(path)))


def test_a_short_row_is_named_without_holding_the_file(tmp_path):
    lines = pd.DataFrame(ties(), NAMES, NAMES).to_csv().splitlines()
    lines[89] = lines[89][:-2]
    (tmp_path / "m.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 90: this row of the matrix has 130 of 131 cells"):
        large_matrix.read(Population(file=str(tmp_path / "m.csv")))
