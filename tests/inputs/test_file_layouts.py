"""Every ordinary way to save one table gives that table's values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from msel._base.errors import InputError
from msel._inputs.read import read_files, read_sample

VALUES = {"A": [1.5, 2.25, 1234.5], "B é": [4.0, -5.5, 6.125]}
BODY = "1.5,4\n2.25,-5.5\n1234.5,6.125\n"
WIDE = "A,B é\n" + BODY
NUMBERED = "1,1.5,4\n2,2.25,-5.5\n3,1234.5,6.125\n"
ROWS = "A,1,1.5\nA,2,2.25\nA,3,1234.5\nB é,1,4\nB é,2,-5.5\nB é,3,6.125\n"
LONG = "system,replication,value\n" + ROWS
GERMAN = WIDE.replace(",", ";").replace(".", ",")
ARENA = (
    '"Statistic Name","Statistic Type","Database Data Type","Database Category",'
    '"Database Identifier","Rep 1","Rep 2","Rep 3"\n'
    '"Part.NumberIn","OUTPUT VALUE","Number In","Entity","Part",10,20,30\n'
    '"Part.TotalTime","TALLY AVERAGE","Total Time","Entity","Part",{},{},{}\n'
    '"Mill.Busy","DSTAT AVERAGE","Count","Resource","Total",0.5,0.25,1\n'
)

# name: (content, what the summary must say)
VARIANTS = {
    "wide": (WIDE, "(a column per system): 2 systems (A, B é), 3 replications each."),
    "byte-order mark": (WIDE.encode("utf-8-sig"), ""),
    "unicode text": (WIDE.replace(",", "\t").encode("utf-16"), "encoding utf-16, tab-separated"),
    "code page": (WIDE.encode("cp1252"), "encoding cp1252"),
    "decomposed accent": (WIDE.replace("é", "e\u0301"), ""),
    "decimal comma": (GERMAN, "semicolon-separated, decimal comma"),
    "thousands point": (GERMAN.replace("1234", "1.234"), "points as thousands separators"),
    "thousands space": (GERMAN.replace("1234", "1\u202f234"), ""),
    "thousands comma": (WIDE.replace("1234.5", '"1,234.5"'), "commas as thousands separators"),
    "quoted decimal comma": ('A,B é\n"1,5",4\n"2,25","-5,5"\n"1234,5","6,125"', "decimal comma"),
    "money": (WIDE.replace("1.5", "$1.50").replace("-5.5", "-$5.50"), "amounts in $"),
    "percent": (WIDE.replace("2.25", "225%"), "percentages as fractions"),
    "exponent and minus": (WIDE.replace("1234.5", "1.2345E+03").replace("-", "−"), ""),
    "declared separator": ("sep=;\n" + GERMAN, "semicolon"),
    "aligned with spaces": ('  A  "B é"\n' + BODY.replace(",", "   "), "space-separated"),
    "stray spaces": (WIDE.replace(",", "\u00a0, ").replace("\n", " \n"), ""),
    "trailing separators": (WIDE.replace("\n", ",\n") + ",,\n,,\n", ""),
    "empty first column": ("," + WIDE.replace("\n", "\n,"), ""),
    "title": ("Results; March\n\n" + WIDE, "title row 1 ('Results; March')"),
    "title with commas": ("Results, week 3, 2024\n" + WIDE, "title row 1"),
    "export details": ("Model,Mill\nSeed,42\n\n" + WIDE, "title rows 1 ('Model'), 2 ('Seed')"),
    "details above long": ("Seed:,42\n" + LONG, "title row 1"),
    "year as title": ("2024\n" + WIDE, "title row 1"),
    "units": ("A,B é\n(min),(min)\n" + BODY, "units row 2"),
    "savetxt header": ("# " + WIDE, ""),
    "comment": (WIDE.replace("2.25", "# second day\n2.25"), "comment row 3"),
    "code fence": ("```csv\n" + WIDE + "```\n", "closing row 6"),
    "blank rows": (WIDE.replace("2.25", "\n  \n2.25"), "blank rows 3, 4"),
    "joined files": (WIDE.replace("2.25", "A,B é\n2.25"), "repeated header row 3"),
    "footer": (WIDE + "\nExported by the model\n", "closing row 6"),
    "replication column": ("REP #,A,B é\n" + NUMBERED, ""),
    "replications last": ("A,B é,Run No.\n1.5,4,1\n2.25,-5.5,2\n1234.5,6.125,3", ""),
    "sorted as text": ("run,A,B é\n1,1.5,4\n10,1234.5,6.125\n2,2.25,-5.5", ""),
    "seeds keep order": ("seed,A,B é\n91,1.5,4\n7,2.25,-5.5\n40,1234.5,6.125", ""),
    "labelled rows": (",A,B é\nRep 1,1.5,4\nRep 2,2.25,-5.5\nRep 3,1234.5,6.125", ""),
    "unnamed index": (",A,B é\n" + NUMBERED, "index column A"),
    "index saved twice": ("Unnamed: 0,A,B é\n" + NUMBERED, "index column A"),
    "short index name": ("n,A,B é\n" + NUMBERED, "index column 'n'"),
    "row names from R": ('"A","B é"\n' + NUMBERED, "index column A"),
    "notes": ("A,B é,Notes\n1.5,4,\n2.25,-5.5,rerun\n1234.5,6.125,", "column 'Notes'"),
    "summary rows": ("rep,A,B é\n" + NUMBERED + "\nMean,412.8,1.5\nStd. Dev.,712,6", "'Mean'"),
    "label at the side": (WIDE + "412.75,1.54,average\n", "closing row 5 ('average')"),
    "unlabelled mean": (WIDE + "412.75,1.541667\n", "unlabelled mean"),
    "unlabelled total": ("rep,A,B é\n" + NUMBERED + ",1238.25,4.625\n", "row 5"),
    "total column": ("A,B é,Total\n1.5,4,5.5\n2.25,-5.5,-3.25\n1234.5,6.125,1240.6250", "'Total'"),
    "padded with NA": (WIDE + "NA,NA\n", ""),
    "row per system": ("System,1,2,3\nA,1.5,2.25,1234.5\nB é,4,-5.5,6.125", "a row per system"),
    "rows from pandas": (",0,1,2\nA,1.5,2.25,1234.5\nB é,4,-5.5,6.125", "a row per system"),
    "rows with a mean": (
        "x,Rep 1,Rep 2,Rep 3,Mean\nA,1.5,2.25,1234.5,9\nB é,4,-5.5,6.125,9",
        "Mean",
    ),
    "long": (LONG, "a row per observation"),
    "long in capitals": (" SCENARIO , Rep_ID ,Cost ($)\n" + ROWS, "values from 'Cost ($)'"),
    "long in Finnish": ("malli,toisto,aika\n" + ROWS, "column B as replication numbers"),
    "long, no header": (ROWS, "no header row"),
    "long, shuffled": (
        "value,run,policy\n1234.5,10,A\n4,1,B é\n1.5,1.0,A\n6.125,10,B é\n2.25,2,A\n-5.5,2,B é",
        "",
    ),
    "long, unnumbered": ("name,y\nA,1.5\nB é,4\nA,2.25\nB é,-5.5\nA,1234.5\nB é,6.125", ""),
    "long, mixed case": (LONG.replace("A,2", "a,2"), "'a' as 'A'"),
    "long, full-width": (LONG.replace("A,2", "Ａ,2"), "'Ａ' as 'A'"),
    "long, every column summed": (LONG + "Total,12,1242.875\n", "'Total'"),
    "long, with units": (LONG.replace("value\n", "value\n-,-,min\n"), "units row 2"),
    "long, in a fence": ("```\n" + LONG + "```\n", "closing row 9"),
    "long, subtotals": (LONG.replace("B é,1", "A,mean,412\nB é,1") + "Total,,1242\n", "'Total'"),
}


def lists(observations):
    return {name: values.tolist() for name, values in observations.values.items()}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variant_gives_the_clean_values(write, variant):
    content, messages = VARIANTS[variant]
    found = read_files([write(content)], paired=True, counts=True)
    assert list(lists(found).items()) == list(VALUES.items())
    assert not found.counts
    assert messages in found.summary
    assert "\n" not in found.summary


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("A,B,C\n1,2,\n3\n4,,\n", {"A": [1, 3, 4], "B": [2], "C": []}),
        ("A;B\n1,5;2,5\n3,5\n4,5\n5,5\n", {"A": [1.5, 3.5, 4.5, 5.5], "B": [2.5]}),
        ("1.5,2.25\n3.5,4.75\n", {"A": [1.5, 3.5], "B": [2.25, 4.75]}),
        ("1,1.5,2\n2,3.5,4\n3,5,6\n", {"B": [1.5, 3.5, 5], "C": [2, 4, 6]}),
        ("5,10\n1.25,2.75\n3.25,4.75\n", {"5": [1.25, 3.25], "10": [2.75, 4.75]}),
        ("rep,0.1,0.5\n1,7,8\n2,9,6\n", {"0.1": [7, 9], "0.5": [8, 6]}),
        ("Mill, March, final\nrep,10,20\n1,7,8\n2,9,6\n", {"10": [7, 9], "20": [8, 6]}),
        (",1,2\n0,7,8\n1,9,6\n", {"1": [7, 9], "2": [8, 6]}),
        ("base,10\n7,8\n9,6\n", {"base": [7, 9], "10": [8, 6]}),
        ("NA,null\n1,2\n3,4\n", {"NA": [1, 3], "null": [2, 4]}),
        ("NA,EU\n1,2\n3,4\n", {"NA": [1, 3], "EU": [2, 4]}),
        ("system,value\nNA,1\nEU,2\nNA,3\n", {"NA": [1, 3], "EU": [2]}),
        ("system,rep,y\n01,1,5\n2,1,6\n01,2,7\n", {"01": [5, 7], "2": [6]}),
        ("method,y\nMode,1\nMode,2\nMean,3\nMean,4\n", {"Mode": [1, 2], "Mean": [3, 4]}),
        ("system,rep,y\nA,1,1\nA,2,2\nMean,1,3\n", {"A": [1, 2], "Mean": [3]}),
        ("system,rep,y\ns,1,1\nS,1,2\n", {"s": [1], "S": [2]}),
        ("Baseline,Alternative\n1,2\n3,2\n", {"Baseline": [1, 3], "Alternative": [2, 2]}),
        ("walk,run\n1.5,2.5\n3,4\n", {"walk": [1.5, 3], "run": [2.5, 4]}),
        ("Batch,Single\n7,2\n9,4\n", {"Batch": [7, 9], "Single": [2, 4]}),
        ("R1,R2\n1,2\n3,4\n", {"R1": [1, 3], "R2": [2, 4]}),
        ("Mode,Trim,Mean\n1,2,7\n3,4,9\n", {"Mode": [1, 3], "Trim": [2, 4], "Mean": [7, 9]}),
        ("A,B\nTRUE,false\nFalse,TRUE\n", {"A": [1, 0], "B": [0, 1]}),
        ("A,B\n" + "2.5,7\n" * 9, {"A": [2.5] * 9, "B": [7] * 9}),
        ("A,B\n" + "0,0\n" * 9, {"A": [0] * 9, "B": [0] * 9}),
        ("A,B\n1,2\n3,4\n2,3\n2,3\n", {"A": [1, 3, 2, 2], "B": [2, 4, 3, 3]}),
        ("A;B\n1,234;2,345\n", {"A": [1.234], "B": [2.345]}),
        ("Versuch,A,B\n" + "".join(f"{i},5,7\n" for i in range(8)), {"A": [5] * 8, "B": [7] * 8}),
    ],
)
def test_tables_that_are_easy_to_misread(write, content, expected):
    assert lists(read_files([write(content)], paired=True)) == expected


def test_unpaired_gaps_are_reported_and_values_keep_their_cells(write):
    found = read_files([write('Title\n\n"A\n(new)",B\n1,2\n,3\nNA,4\n5,6\n')])
    assert lists(found) == {"A (new)": [1, 5], "B": [2, 3, 4, 6]}
    assert "2 missing values (first at data.csv, row 6, column A)" in found.summary
    assert found.locate("A (new)", 1) == "data.csv, row 8, column A"


def test_long_values_keep_their_cells(write):
    found = read_files([write("sep=,\nsystem,rep,value\nA,2,5\nB,1,6\nA,1,7\n")])
    assert found.locate("A", 0) == "data.csv, row 5, column C"


@pytest.mark.parametrize(("decimal", "value"), [(".", 1.234), (",", 1234)])
def test_decimal_option(write, decimal, value):
    assert lists(read_files([write("A;B\n1.234;9\n")], decimal=decimal)) == {"A": [value], "B": [9]}


@pytest.mark.parametrize(
    "content",
    [
        "system,rep,cost,time\nA,1,9,1\nB,1,9,2\n",
        "system,rep,metric,value\nA,1,cost,9\nA,1,time,1\nB,1,cost,9\nB,1,time,2\n",
    ],
)
def test_metric_in_a_long_table(write, content):
    assert lists(read_files([write(content)], metric="TIME")) == {"A": [1], "B": [2]}
    with pytest.raises(InputError, match="--metric: cost, time"):
        read_files(["data.csv"])


@pytest.mark.parametrize(
    "content",
    [
        "category,votes\nTea,1200\nMilk,0\nMax,34\n",
        "Poll\n\nWins;Drink;Share\n1200;Tea;97%\n0;Milk;0%\n34;Max;3%\n1234;Total;100%\n",
        "option,n\nTea,1200\nMilk,0\nMax,34\n",
        "Tea,1200\nMilk,0\nMax,34\n",
        "Tea,Milk,Max\n1200,0,34\n",
        "Tea,Milk,Max,Total\n1200,0,34,1234\n",
    ],
)
def test_category_counts(write, content):
    found = read_files([write(content)], counts=True, paired=True)
    assert lists(found) == {"Tea": [1200], "Milk": [0], "Max": [34]}
    assert found.counts
    assert "category counts" in found.summary


@pytest.mark.parametrize(
    ("content", "a", "b"),
    [
        ("A,B\n1.5,2\n", 1.5, 2),
        ("A,B\n-1,2\n", -1, 2),
        ("rep,A,B\n1,3,4\n", 3, 4),
        ("system,value\nA,1\nB,2\n", 1, 2),
        ("system,cost\nA,120\nB,95\n", 120, 95),
        ("category,percent\nA,60\nB,40\n", 60, 40),
    ],
)
def test_one_replication_is_not_counts(write, content, a, b):
    found = read_files([write(content)], counts=True)
    assert (found.counts, lists(found)) == (False, {"A": [a], "B": [b]})


@pytest.mark.parametrize(
    ("template", "ending", "metric"),
    [
        ("{}\n{}\n{}\n", ".txt", None),
        ("time\n{}\n{}\n{}\n", ".csv", None),
        ("run,cost,time\n1,9,{}\n2,8,{}\n3,7,{}\n", ".CSV", "Time"),
        (ARENA, ".SummaryStats.csv", "part.totaltime"),
    ],
)
def test_a_file_per_system(write, template, ending, metric):
    files = [write(template.format(*values), name + ending) for name, values in VALUES.items()]
    assert lists(read_files(files, metric=metric, paired=True)) == VALUES
    if metric:
        with pytest.raises(InputError, match=r"(?i)--metric: .*time"):
            read_files(files)


def test_files_of_one_name_with_decimal_commas(write):
    files = [write("Zeit\n1,5\n2\n", "old/out.csv"), write("Zeit\n3,25\n", "new/out.csv")]
    assert lists(read_files(files)) == {"old/out": [1.5, 2], "new/out": [3.25]}


def test_real_arena_exports():
    files = sorted((Path(__file__).parents[3] / "shared/inputs/arena").glob("*.csv"))
    if not files:
        pytest.skip("the arena2r exports are not beside the project")
    found = read_files(files, metric="Entity 1.TotalTime", paired=True)
    assert list(found.values) == [f"SCENARIO{i}" for i in (1, 2, 3, 4)]
    means = [values.mean() for values in found.values.values()]
    assert means == pytest.approx([11.1527, 10.2606, 8.6265, 2.2258], abs=5e-5)


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("1.5\n2.25\n\n1234.5\n", None),
        ("run,A\n1,1.5\n2,2.25\n3,1234.5\n", None),
        (WIDE.replace("-5.5", "crashed"), "a"),
        (ARENA.format(*VALUES["A"]), "Part.TotalTime"),
        (ARENA.format(7, 8, 9).replace("0.5,0.25,1", "1.5,2.25,1234.5"), "Mill.Busy"),
    ],
)
def test_sample(write, content, column):
    assert read_sample(write(content), column=column).tolist() == VALUES["A"]


def test_sample_lists_its_columns(write):
    with pytest.raises(InputError, match="column: A, B é"):
        read_sample(write(WIDE))


@pytest.mark.parametrize("style", [",.", ";,", "\t."])
@pytest.mark.parametrize("odd", ["", "NA", "inf", "oops"])
def test_long_files_follow_the_same_rules(write, style, odd):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(1000, 2)) * 10.0 ** rng.integers(-200, 200, (1000, 2))
    values[:400] = rng.normal(size=(400, 2))
    values[500, 1] = np.nan
    frame = pd.DataFrame(values, columns=["A", "B"])
    name = write(frame.to_csv(sep=style[0], decimal=style[1], na_rep=odd))
    with pytest.raises(InputError, match="row 502, column C"):
        read_files([name], paired=True)
    if odd in ("", "NA"):
        assert lists(read_files([name])) == {c: frame[c].dropna().tolist() for c in frame}


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.lists(st.tuples(FINITE, FINITE), min_size=1, max_size=8),
    st.sampled_from([",.", "\t.", ";,", "\t,"]),
)
def test_values_survive_to_the_last_bit(write, rows, style):
    frame = pd.DataFrame(rows, columns=["A", "B"]).rename_axis("rep")
    found = read_files([write(frame.to_csv(sep=style[0], decimal=style[1]))], decimal=style[1])
    assert np.column_stack(list(found.values.values())).tobytes() == np.array(rows).tobytes()
