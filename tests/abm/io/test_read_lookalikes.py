"""Networks in which a person looks like a title or a code, or a column like a person."""

import pytest

from abm.io.read import read_network
from abm.population.settings import Population
from ode._support.checks import InputError

RING = ",A,B,C,D,{}\nA,0,1,0,1,{}\nB,1,0,1,0,{}\nC,0,1,0,1,{}\nD,1,0,1,0,{}\n"


@pytest.fixture
def read(tmp_path):
    def network(text, **keys):
        (tmp_path / "ties").write_text(text)
        found = read_network(Population(file=str(tmp_path / "ties"), **keys))
        return found.size, found.in_adjacency.nnz

    return network


def test_a_code_for_missing_cells_removes_no_person(read):
    assert read("0 1 0 3\n0 0 1 0\n0 0 0 1\n1 3 0 0\n", missing=["3"]) == (4, 4)


def test_a_first_person_without_neighbours_is_no_title(read):
    rest = "Bo,Cy,Di\nCy,Bo\nDi,Bo,Ed\nEd,Di\n"
    assert read("Al\n" + rest) == (5, 6)
    assert read("Friends in class\n" + rest) == read("Friends\n" + rest) == (4, 6)


def test_a_column_after_the_square_describes_people_unless_it_is_of_ties(read):
    assert read(RING.format("age", 31, 45, 22, 60)) == (4, 8)
    with pytest.raises(InputError, match="cut short"):
        read(RING.format("E", 1, 0, 0, 1))


def test_a_number_that_r_wrote_with_an_exponent(read, caplog):
    ties = "from,to\n1e+05,7\n7,8\n8,100000\n"
    assert read(ties) == (4, 6) and "merge_labels" in caplog.text
    assert read(ties, merge_labels=True) == (3, 6)


def test_a_plus_sign_in_matrix_market(read):
    assert read("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 +2\n3 1 1e+1\n") == (3, 4)
