"""Reading tables of counts. Every setting that a message suggests is followed as it is written."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from experiments.framework.options import checked_options, recorded
from experiments.studies.fit import Options
from ode._support.checks import InputError, parse_value

MEMBERS = [300, 340, 410]
YEARS = ["2000", "2002", "2004"]
ACROSS = "party,2000,2002,2004\nTeal,300,340,410\nPlum,900,880,870\n"


def options_of(flags):
    given = {}
    words = iter(shlex.split(flags))
    for word in words:
        name = word.removeprefix("--").replace("-", "_")
        if name == "sum":
            given[name] = True
        elif name in ("where", "column", "unit"):
            key, _, value = next(words).partition("=")
            given.setdefault(name, {})[key] = parse_value(value)
        else:
            given[name] = parse_value(next(words))
    return given


@pytest.fixture
def read(tmp_path):
    def series(data, flags=""):
        if isinstance(data, str):
            (tmp_path / "counts.csv").write_text(data, encoding="utf-8")
            data = tmp_path / "counts.csv"
        return checked_options(Options, {"data": data} | options_of(flags), {}).series()

    return series


def advice(read, data, flags=""):
    with pytest.raises(InputError) as refusal:
        read(data, flags)
    return re.findall(r"`(--[^`]+)`", str(refusal.value))


def plain(times, header="time"):
    return f"{header},members\n" + "".join(f"{t},{n}\n" for t, n in zip(times, MEMBERS, strict=True))


def long(header, *parts):
    """Each part gives the rest of a row, from that year's count of members."""
    rows = [f"{year},{part(n)}\n" for year, n in zip(YEARS, MEMBERS, strict=True) for part in parts]
    return f"year,{header}\n" + "".join(rows)


def with_total(total):
    return long("area,members", lambda n: f"N,{n - 100}", lambda n: "S,100", lambda n: f"UK,{total(n)}")


def states(*parts):
    return long("state,county,members", lambda n: f"A,N,{n - 59}", lambda n: "A,S,9", *parts)


COUNTIES = long("county,members", lambda n: f"North,{n - 100}", lambda n: "South,100")
PARTIES = long(
    "county,county_fips,party,voters",
    lambda n: f"North,1,Teal,{n - 100}",
    lambda n: "North,1,Plum,9000",
    lambda n: "South,2,Teal,100",
    lambda n: "South,2,Plum,8000",
)


@pytest.mark.parametrize(
    ("data", "labels", "said"),
    [
        (plain(["2001/02", "2002/03", "2003/04"]), ["2002", "2003", "2004"], "2001/02 is 2002"),
        (plain(["1998-1999", "1999-00", "FY2001"]), ["1999", "2000", "2001"], "in which it ends"),
        (plain(["2020 Q4", "Q1 2021", "2021q2"]), ["2020-10-01", "2021-01-01", "2021-04-01"], "first day"),
        (
            plain(["2020,4", "2021,1", "2021,2"], "Year,Quarter"),
            ["2020-10-01", "2021-01-01", "2021-04-01"],
            "Year and Quarter together",
        ),
        (
            plain(["12,2020", "1,2021", "2,2021"], "month,year"),
            ["2020-12-01", "2021-01-01", "2021-02-01"],
            "first",
        ),
        (
            plain(["2020,Dec,3", "2021,Jan,4", "2021,Feb,5"], "year,month,day"),
            ["2020-12-03", "2021-01-04", "2021-02-05"],
            "together",
        ),
        (
            plain(["2020-12-03,2020", "2021-01-04,2021", "2021-02-05,2021"], "date,year"),
            ["2020-12-03", "2021-01-04", "2021-02-05"],
            "no use is made of year",
        ),
        (
            plain(["2020-01-01 8:00", "2020-01-02 9:00", "2020-01-03 8:00"]),
            ["2020-01-01", "2020-01-02", "2020-01-03"],
            "times of day are ignored",
        ),
        (plain(YEARS) + ",\nSource: accounts, 2005\n1,provisional\n", YEARS, "line 6, 7"),
        (
            plain(YEARS) + "Source: accounts\nAll figures are rounded\nSee the annex\nThe end\n",
            YEARS,
            "line 5, 6, 7, 8",
        ),
        (plain(YEARS).replace("members\n", "members\n(year),(people)\n"), YEARS, "line 2"),
        (plain(["0,7", "5,8", "10,9"], "x,branches"), ["0", "5", "10"], "no use is made of branches"),
        (
            plain(["2000-05,2000", "2002-09,2002", "2004-05,2004"], "Wahl,Jahr"),
            ["2000-05-01", "2002-09-01", "2004-05-01"],
            "of Jahr",
        ),
        (long("teal", lambda n: n), YEARS, "teal is the only column of numbers left"),
        (long("members,party leader", lambda n: f"{n},{'AB'[n == 340]}"), YEARS, "no use is made of party"),
        (plain(["2000,Dezember", "2002,Mai", "2004,April"], "Jahr,Monat"), YEARS, "no use is made of Monat"),
        (long("members,MO", lambda n: f"{n},{n // 40}"), YEARS, "no use is made of MO"),
        (long("members,q", lambda n: f"{n},0.{n}"), YEARS, "no use is made of q"),
        (long("members,quarter", lambda n: f"{n},{n / 4}"), YEARS, "no use is made of quarter"),
        (plain(["2009-10", "2010-11", "2012-11"]), ["2009-10-01", "2010-11-01", "2012-11-01"], "as months"),
        ("x,members,share\n0,300,1\n1,340,2\n2,410,4\n", ["0", "1", "2"], "may only number the rows"),
        (plain(["0,1", "1,2", "2,4"], "x,share"), ["0", "1", "2"], "may only number the rows"),
        (plain(YEARS) + "Total,1050\n", YEARS, "line 5"),
        (plain(YEARS).replace("340", "340*") + "* estimated\n", YEARS, "marks of 340*"),
        ("Teal members\n\n" + plain(YEARS), YEARS, "above the table"),
        ('"","Anno","Iscritti"\n"1",2000,300\n"2",2002,340\n"3",2004,410\n', YEARS, "numbers the rows"),
        ("Anno Iscritti\n1 2000 300\n2 2002 340\n3 2004 410\n", YEARS, "numbers the rows"),
        (",year,green\n0,2000,300\n4,2002,340\n7,2004,410\n", YEARS, "numbers the rows"),
        (",members,votes\n0,300,\n1,340,\n2,410,9\n", ["0", "1", "2"], "may only number the rows"),
        ("2000,2002,2004\n300,340,410\n", YEARS, "from the header"),
        ("party,X2000,X2002,X2004\nTeal,300,340,410\n", YEARS, "no use is made of party"),
        ("what,2000,2002,2004\nVotes,1,2,3\nMembers,300,340,410\n", YEARS, "from the header"),
        (
            "party,year,n\nTeal,1996,\nTeal,1998,NA\nTeal,2000,300\nTeal,2002,340\nTeal,2004,410\n",
            YEARS,
            "2 of the rows",
        ),
    ],
)
def test_what_is_assumed_or_left_out_is_said_once(read, caplog, data, labels, said):
    series = read(data)
    assert series.labels == labels
    assert series.members.tolist() == MEMBERS
    assert sum(said in message for message in caplog.messages) == 1


def test_counts_that_look_like_years_are_no_header(read, caplog):
    series = read("year,members,votes\n2000,2010,2050\n2001,2020,2060\n2002,2030,2070\n")
    assert series.members.tolist() == [2010, 2020, 2030]
    assert len(caplog.messages) == 1


@pytest.mark.parametrize(
    "data",
    [
        plain(["2020-01-01T08:00:00", "2020-01-01T20:00:00", "2020-01-02T08:00:00"]),
        plain(["2020-01-01T09:00+01:00", "2020-01-01T15:00-05:00", "2020-01-02T08:00Z"]),
        plain(["2020-01-01,8:00 am", "2020-01-01,8:00 pm", "2020-01-02,8:00 am"], "date,time"),
    ],
)
def test_times_of_day(read, data):
    series = read(data)
    assert series.times.tolist() == [0, 0.5, 1]
    assert series.time_of("2020-01-01 14:00", None) == 0.25


def test_a_split_is_written_as_the_times_are(read):
    assert read(plain(["2001/02", "2002/03", "2003/04"])).time_of("2002/03", None) == 2003
    assert read(plain(["2021 Q1", "2021 Q2", "2021 Q3"])).time_of("2021 Q2", None) == 31 + 28 + 31


def test_months_that_look_like_fiscal_years(read, caplog):
    data = plain(["2001-02", "2002-03", "2003-04"])
    read(data)
    [flags] = re.findall(r"`(.+)`", caplog.text)
    assert read(data, flags).labels == ["2001-02-01", "2002-03-01", "2003-04-01"]
    assert read(plain(["2001-01", "2001-02", "2001-03"])).times.tolist() == [0, 31, 59]


@pytest.mark.parametrize(
    ("data", "flags"),
    [
        (PARTIES, ""),
        (PARTIES, "--sum"),
        (ACROSS, ""),
        (ACROSS.replace("party", "").replace("Teal", "Teal & Co's"), ""),
        (long("county,members", lambda n: f"N,{n - 9}", lambda n: "S,9", lambda n: f"Total,{n}"), ""),
        (long("area,members", lambda n: f"N,{n - 9}", lambda n: "S,9", lambda n: f"Utah,{n}"), "--sum"),
        (long("members", lambda n: n - 9, lambda n: 9), ""),
        (long("teal,plum", lambda n: f"{n},7"), ""),
        (long("members,total active,grand total", lambda n: f"{n},800,900"), ""),
        (long("voters", lambda n: n), ""),
        (long("county_number,area,voters", lambda n: f"1,N,{n - 9}", lambda n: "2,S,9"), "--sum"),
        (long("lfd,area,voters", lambda n: f"1,N,{n - 9}", lambda n: "2,S,9"), "--sum"),
        (long("registered,percent", lambda n: f"{n},2"), ""),
        (long("party,voters,seats", lambda n: f"Teal,{n},3", lambda n: "Plum,900,8"), "--where party=Teal"),
        (with_total(lambda n: n).replace("S,100", "S,99"), "--sum"),
        (with_total(lambda n: n).replace("2004,UK,410\n", ""), "--sum"),
        (with_total(lambda n: n).replace("2004,S,100", "2004,S,"), "--sum"),
        (states(lambda n: f"A,Total,{n - 50}", lambda n: "B,W,50"), ""),
        (ACROSS.replace("Teal", "Members First") + "Total,1200,1220,1280\n", ""),
        (
            plain(YEARS).replace("time,members", "party,year,members").replace("\n2", "\nTeal,2")
            + "Plum,2001,5\n",
            "",
        ),
    ],
)
def test_the_first_advice_gives_the_series(read, data, flags):
    series = read(data, f"{flags} {advice(read, data, flags)[0]}")
    assert series.labels == YEARS
    assert series.members.tolist() == MEMBERS


def test_counties_are_chosen_or_added_up(read):
    one, every = advice(read, COUNTIES)
    assert read(COUNTIES, one).members.tolist() == [200, 240, 310]
    assert read(COUNTIES, every).members.tolist() == MEMBERS


def test_where(read, caplog):
    assert read(PARTIES, "--where party=teal --where county_fips=2").members.tolist() == [100] * 3
    assert "3 of 12" in caplog.text
    assert read(ACROSS, """--where 'party=["Teal", "Plum"]' --sum""").members.tolist() == [1200, 1220, 1280]
    assert read(ACROSS, "--column members=Plum").members.tolist() == [900, 880, 870]


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (PARTIES, "--where party=Teel", "did you mean 'Teal'"),
        (PARTIES, "--where parti=Teal", "did you mean 'party'"),
        (COUNTIES + "2004,South,100\n", "--sum", "line 8: South comes twice"),
        (plain(["2001/02", "2002/03", "2003/15"]), "", "line 4: '2003/15' is not a fiscal year"),
        (plain(["2020,7", "2020,1", "2021,7"], "fiscal year,month"), "", "either of two calendar years"),
        (plain(["2020,12", "2020,13", "2021,1"], "year,month"), "", "line 3: '2020-13' is not a date"),
        ("State,County,members\n2,13,5\n2,16,6\n4,1,7\n", "--sum", "which of .* is the time"),
        (plain(["2019/20,Q3", "2019/20,Q4", "2020/21,Q1"], "year,quarter"), "", "a quarter of a fiscal year"),
        (plain(["2020,Wonne", "2020,Brach", "2021,Wonne"], "Jahr,Monat"), "--sum", "is not a date"),
        (ACROSS + "party,2006,2008,2010\nTeal,5,6,7\n", "--where party=Teal", "line 4: a second header"),
        (ACROSS + "later,2006,2008,2010\nTeal,5,6,7\n", "--where party=Teal", "line 4: a second header"),
        (
            "date,area,members\n2020-01-01 9:00,N,5\n2020-01-01 9:05,S,6\n"
            "2020-01-01 18:00,N,7\n2020-01-01 18:05,S,8\n",
            "--sum",
            "no sum is evident",
        ),
        (plain(YEARS) + "2006,many\n", "", "line 5: 'many'"),
    ],
)
def test_refusals_name_the_cause(read, data, flags, message):
    with pytest.raises(InputError, match=message):
        read(data, flags)


def test_the_rows_of_a_party_named_for_members_are_asked_about(read):
    assert advice(read, ACROSS.replace("Plum", "Members First")) == ["--where party=Teal"]


def test_a_part_that_is_near_the_sum_of_the_rest_can_be_listed(read):
    series = read(with_total(lambda n: n + 1), """--sum --where 'area=["N", "S", "UK"]'""")
    assert series.members.tolist() == [601, 681, 821]


@pytest.mark.parametrize(
    "data",
    [
        states(lambda n: "B,Total,50"),
        states(lambda n: f"A,Total,{n - 50}", lambda n: "B,Total,50"),
        states(lambda n: f"A,Total,{n - 50}", lambda n: "B,Total,50", lambda n: f"Total,,{n}"),
        states(lambda n: "B,W,50", lambda n: f"USA,Total,{n}"),
    ],
)
def test_every_state_is_counted_once(read, data):
    assert read(data, "--sum").members.tolist() == MEMBERS


def test_merged_labels(read, caplog):
    merged = "party,county,2000,2002,2004\nTeal,N,200,240,310\n,S,100,100,100\nPlum,N,9,9,9\n,S,8,8,8\n"
    assert read(merged, "--where party=Teal --sum").members.tolist() == MEMBERS
    assert "read as the label above" in caplog.text
    no_party = long("party,county,members", lambda n: f"Teal,N,{n}", lambda n: ",N,7")
    assert read(no_party, "--where party=Teal --sum").members.tolist() == MEMBERS
    assert "blank party are left out" in caplog.text


def test_stamps_under_sum(read):
    rows = [
        f"{year}-01-01 9:00,N,{n - 9}\n{year}-01-01 9:00,S,4\n{year}-01-01 9:05,W,5\n"
        for year, n in zip(YEARS, MEMBERS, strict=True)
    ]
    assert read("date,county,members\n" + "".join(rows), "--sum").members.tolist() == MEMBERS
    twice = plain(["2020-01-01 9:00", "2020-01-01 18:00", "2020-01-02 9:00"])
    assert read(twice, "--sum").members.tolist() == MEMBERS


def test_a_total_is_not_added_to_its_parts(read, caplog):
    data = COUNTIES + "2000,Grand Total,300\n2002,Grand Total,345\n2006,Grand Total,500\n"
    assert read(data, "--sum").members.tolist() == [*MEMBERS, 500]
    assert "differ from the sums at 1 time" in caplog.text


@pytest.mark.parametrize("gap", ["2002,South,NA\n", ""])
def test_a_missing_part_is_no_fall(read, caplog, gap):
    series = read(COUNTIES.replace("2002,South,100\n", gap), "--sum")
    assert series.labels == ["2000", "2004"]
    assert "2002" in caplog.text


def test_the_latest_time_may_be_reported_in_part(read):
    assert read(COUNTIES + "2006,North,400\n", "--sum").labels == YEARS
    assert read(COUNTIES.replace("2004,South", "2004,Renamed"), "--sum").members.tolist() == MEMBERS


@pytest.mark.parametrize(
    ("north", "south", "whole"),
    [((9000, 9000), (9000, 9000), 9000), ((5000, 5000), (4000, 4000), 9000), ((1, 2), (3, 4), 10)],
)
def test_an_electorate_is_counted_once(read, north, south, whole):
    data = long(
        "county,status,members,electorate",
        lambda n: f"North,active,{n - 60},{north[0]}",
        lambda n: f"North,inactive,10,{north[1]}",
        lambda n: f"South,active,20,{south[0]}",
        lambda n: f"South,inactive,30,{south[1]}",
    )
    series = read(data, "--sum")
    assert series.members.tolist() == MEMBERS
    assert series.electorate.tolist() == [whole] * 3


def test_an_electorate_that_may_or_may_not_repeat(read):
    data = long("county,members,electorate", lambda n: f"N,{n // 2},5000", lambda n: f"S,{n // 2},5000")
    settings = advice(read, data, "--sum")
    assert settings == ["--electorate 10000", "--electorate 5000"]
    for setting in settings:
        assert read(data, f"--sum {setting}").members.tolist() == MEMBERS


def test_frames(read, caplog):
    frame = pd.DataFrame({"year": [2000, 2002, 2004], "members": MEMBERS})
    dated = pd.Series(MEMBERS, pd.to_datetime(YEARS), name="members")
    across = pd.DataFrame([MEMBERS, [1, 2, 3]], index=["Teal", "Plum"], columns=[2000, 2002, 2004])
    assert read(frame).labels == read(frame.set_index("year")).labels == YEARS
    assert read(frame, "--column members=2").members.tolist() == MEMBERS
    assert np.diff(read(dated).times).tolist() == [731, 730]
    assert all(": read 3 counts" in message for message in caplog.messages)
    assert read(across, advice(read, across)[0]).members.tolist() == MEMBERS


def test_options_that_are_not_given_stay_out_of_the_id():
    options = checked_options(Options, {"data": "california", "where": {}, "sum": False}, {})
    assert set(recorded(options)) == {"data", "target_share", "starts", "rng"}


def test_the_options_import_no_numerical_library():
    code = "import sys, experiments.framework.counts; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
