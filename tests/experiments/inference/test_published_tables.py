"""Tables of counts as offices publish them. Each is read rightly, or the first advice leads there."""

import sys

import pandas as pd
import pytest
import xlwt

from experiments import Scenario
from experiments.inference.counts.reading import advised
from ode._support.checks import InputError
from ode._support.shell import quoted
from tests.experiments.inference.test_read_counts import MEMBERS, YEARS, advice, long, plain, read  # noqa: F401

MONTHS = ["2020-03-01", "2020-05-01", "2020-10-01"]
QUARTERS = ["2020-07-01", "2020-10-01", "2021-01-01"]


def written(counts, header="members", separator=";"):
    rows = [f"{year}{separator}{count}\n" for year, count in zip(YEARS, counts, strict=True)]
    return f"year{separator}{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("times", "labels"),
    [
        (["März 2020", "Mai 2020", "Okt. 2020"], MONTHS),
        (["Mrz 20", "Mai 20", "Okt 20"], MONTHS),
        (["1er mars 2020", "1 mai 2020", "1 octobre 2020"], MONTHS),
        (["marzo de 2020", "mayo de 2020", "octubre de 2020"], MONTHS),
        (["2020 maaliskuu", "2020 toukokuu", "2020 lokakuu"], MONTHS),
        (["ožujak 2020", "svibanj 2020", "listopad 2020"], MONTHS),
        (["marzec 2020", "maj 2020", "listopad 2020"], [*MONTHS[:2], "2020-11-01"]),
        (["1 марта 2020 г.", "1 мая 2020 г.", "1 октября 2020 г."], MONTHS),  # noqa: RUF001
        (["III 2020", "V 2020", "X 2020"], MONTHS),
        (["2020.03", "2020.05", "2020.1"], MONTHS),
        (["43891", "43952", "44105"], MONTHS),
        (["1583020800", "1588291200", "1601510400"], MONTHS),
        (["2020K3", "2020K4", "2021K1"], QUARTERS),
        (["2020-T3", "2020-T4", "2021-T1"], QUARTERS),
        (["3e trimestre 2020", "4e trimestre 2020", "1er trimestre 2021"], QUARTERS),
        (["III kw. 2020", "IV kw. 2020", "I kw. 2021"], QUARTERS),
        (["2020-W01", "2020-W53", "2021-W02"], ["2019-12-30", "2020-12-28", "2021-01-11"]),
        (["202001", "202053", "202102"], ["2019-12-30", "2020-12-28", "2021-01-11"]),
        (["2020H1", "2020H2", "2021H1"], ["2020-01-01", "2020-07-01", "2021-01-01"]),
        (["30/06/58", "30/06/66", "30/06/74"], ["1958-06-30", "1966-06-30", "1974-06-30"]),
        (["1970", "1974 (Feb)", "1974 (Oct)"], ["1970-01-01", "1974-02-01", "1974-10-01"]),
        (["2000 (founded)", "2002 1)", "2004[3][a]"], YEARS),
    ],
)
def test_times(read, times, labels):
    series = read(plain(times))
    assert (series.labels, series.members.tolist()) == (labels, MEMBERS)


@pytest.mark.parametrize(
    ("header", "times", "labels"),
    [
        ("Année,Mois", ["2020,mars", "2020,mai", "2020,octobre"], MONTHS),
        ("Jaar,Maand", ["2020,3", "2020,5", "2020,10"], MONTHS),
        ("Year,Month", ["2020,March", ",May", ",October"], MONTHS),
        ("Año,Periodo", ["2020,T3", "2020,T4", "2021,T1"], QUARTERS),
        ("Jahr,Halbjahr", ["2020,1", "2020,2", "2021,1"], ["2020-01-01", "2020-07-01", "2021-01-01"]),
        ("Jahr,Stand", ["2020,01.03.", "2020,01.05.", "2020,01.10."], MONTHS),
        ("year,week", ["2020,1", "2020,53", "2021,2"], ["2019-12-30", "2020-12-28", "2021-01-11"]),
    ],
)
@pytest.mark.parametrize("flags", ["", "--sum"])
def test_the_parts_of_a_time_are_never_added_up(read, header, times, labels, flags):
    series = read(plain(times, header), flags)
    assert (series.labels, series.members.tolist()) == (labels, MEMBERS)


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (written(["0.3", "0.34", "0.41"], "Members (thousands)"), ""),
        (written(["0,3", "0,34", "0,41"], "Mitglieder in Tsd."), ""),
        (written(["0,3", "0,34", "0,41"], "Leden (x 1 000)"), ""),
        ("Party members, in thousands\n" + written(["0.3", "0.34", "0.41"]), ""),
        (written(["0.3", "0.34", "0.41"], "members\n;('000)"), ""),
        ("Mitglieder in Tausend am Jahresende\n" + written(["0,3", "0,34", "0,41"]), ""),
        ("# electorate: 1,000,000\n# Goal: 1000 members\n" + written(MEMBERS), ""),
        (written(MEMBERS) + "Note: electorate in thousands. 40% of members are women.\n", ""),
        (written(MEMBERS, "Mill Hill members"), ""),
        (long("ward,members", lambda n: f"Mill,{n}", lambda n: "Oak,9"), "--where ward=Mill"),
        (long("tier,members", lambda n: f"T1,{n - 9}", lambda n: "T2,9"), "--sum"),
        ("Thousand Oaks branch\n" + written(MEMBERS), ""),
        (written(["3%", "3.4%", "4.1%"]), "--electorate 10000"),
        (written(["3;10000", "3.4;10000", "4.1;10000"], "members (% of electorate);electorate"), ""),
        (written(MEMBERS, "members (thousands)"), "--unit members=people"),
        (written(["c. 300", "340 p", "410[note 2]"]) + "2006;k.A.\n", ""),
        ("Leden;Jaar\n300;2000\n340;2002\n410;2004\n", ""),
        (long("new members,members", lambda n: f"7,{n}"), ""),
        (long("Teal members,branches", lambda n: f"{n},7"), ""),
        (long("s,v,m", lambda n: f"{9000 - n},1000,{n}"), ""),
    ],
)
def test_counts(read, data, flags):
    series = read(data, flags)
    assert (series.labels, series.members.tolist()) == (YEARS, MEMBERS)


@pytest.mark.parametrize(
    "data",
    [
        written(["0.3", "0.34", "0.41"]),
        long("m,f,total", lambda n: f"{n - 100},100,{n}"),
        long("m,v,totaal", lambda n: f"{n - 100},100,{n}"),
        long("hombres,total", lambda n: f"{n - 100},{n}"),
        long("Members (new),Total", lambda n: f"9,{n}"),
        long("Neue members,Total", lambda n: f"9,{n}"),
        long("supporters,membership dues", lambda n: f"{n},{25 * n}"),
    ],
)
def test_a_doubt_is_a_question_whose_first_answer_is_right(read, data):
    assert read(data, advice(read, data)[0]).members.tolist() == MEMBERS


def test_round_numbers_with_points(read):
    with pytest.raises(InputError, match="'2.000' could be 2 or 2000; set --decimal"):
        read(written(["2.000", "3.000", "9.000"], separator="\t"))
    assert read(written(["900", "3.000", "9.000"], separator="\t")).members.tolist() == [900, 3000, 9000]


@pytest.mark.parametrize("heading", ["vote share", "votes"])
def test_a_share_is_not_taken_for_votes(read, caplog, heading):
    data = long(f"members,{heading}", lambda n: f"{n},{n / 200}")
    assert pd.isna(read(data).votes).all() and "is left out" in caplog.text
    assert read(data, "--unit votes=percent --electorate 100000").votes.tolist() == [1500, 1700, 2050]


def test_one_notice_says_what_was_read(read, caplog):
    read(written(["0.3;9", "0.34;9", "0.41;10"], "Members (000s);Electorate (millions)"))
    [notice] = caplog.messages
    assert notice.endswith(
        "read 3 counts, from 300 at 2000 to 410 at 2004: time = year (years), members = Members (000s)"
        " (thousands), electorate = Electorate (millions) (millions), no column of votes."
    )


def test_a_repeated_stamp_keeps_its_last_count(read, caplog):
    stamps = ["2022-10-29T14:00", "2022-10-30T02:00,333\n2022-10-30T02:00", "2022-10-30T14:00"]
    assert read(plain(stamps)).members.tolist() == MEMBERS and "the last row is kept" in caplog.text


def test_times_out_of_order_get_a_warning(read, caplog):
    read(plain(["2000", "2020", "2004"]))
    assert "do not run one way" in caplog.text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (plain(["at first", "2002", "2004"]), "line 2: 'at first'"),
        (plain(["spring", "summer", "autumn"]), "line 2: .*'spring' cannot be read"),
        (plain(["2000", "2002", "2002"]), "give each its month"),
        (written([3, 4, 5], "members per 1,000 voters"), "looks like a share"),
        (written(["3%", "4%", "5%"]), "give --electorate"),
    ],
)
def test_refusals_name_the_cell_and_the_cause(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsx"])
def test_workbooks(read, tmp_path, suffix):
    path = tmp_path / f"counts.{suffix}"
    frame = pd.DataFrame({"date": pd.to_datetime(MONTHS), "members": MEMBERS})
    if suffix == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("counts")
        for row, (day, count) in enumerate([frame.columns, *frame.itertuples(index=False)]):
            sheet.write(row, 0, day, xlwt.easyxf(num_format_str="D-MMM-YY"))
            sheet.write(row, 1, count)
        book.save(path)
    else:
        frame.to_excel(path, index=False)
    series = read(path)
    assert (series.labels, series.members.tolist()) == (MONTHS, MEMBERS)
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(InputError, match="readable|damaged"):
        read(path)


def test_advice_is_quoted_for_the_shell_of_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert quoted("results\\run-1") == "results\\run-1"
    assert quoted("my results\\") == '"my results\\\\"'
    assert advised("--where", "party", ["A B", "C"]) == "--where \"party=['A B', 'C']\""


def test_a_backslash_that_toml_takes_for_an_escape_gets_the_hint(tmp_path):
    (tmp_path / "a.toml").write_text('[population]\nfile = "data\\friends.csv"\n')
    with pytest.raises(InputError, match="single ones"):
        Scenario.load(tmp_path / "a.toml")
