"""What is wrong or ambiguous gets a message with its file, row and column."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from msel._base.errors import InputError
from msel._inputs.read import read_files

LONG = "system,rep,value\nA,1,5\nA,2,6\nB,1,7\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nA,B\n1,2\n\n3,oops\n4,5", ", row 6, column B: 'oops' is not a number"),
        ("A,B\n1,2\n3,4\noops,", ", row 4, column A: 'oops' is not a number"),
        ("A,B\n1,2\nabout 3,\n4,5", ", row 3, column A: 'about 3' is not a number"),
        ("A,B\n1,2\n3,4\nabout 3,", ", row 4, column A: 'about 3' is not a number"),
        ("A,B\n1,oops\n3,4", ", row 2, column B: 'oops' is not a number"),
        ("A,B\noops,2\n3,4", ", row 2, column A: 'oops' is not a number"),
        ("A,B\nerror,error\n3,4", ", row 2, column A: 'error' is not a number"),
        ("A,B\n#DIV/0!,#REF!\n3,4", ", row 2, column A: '#DIV/0!' is not a number"),
        ("A,B\noops,bad\n3,4", ", row 2, column A: 'oops' is not a number"),
        ("A,B\ninf,-inf\n3,4", ", row 2, column A: 'inf' is not a finite number"),
        ("A,B\n1,2\n1_000,4", ", row 3, column A: '1_000' is not a number"),
        ("A,B\n1,2\n3,1e999", ", row 3, column B: '1e999' is not a finite number"),
        ("A,B,C\n1,2,err\n3,4,err", ", row 2, column C: 'err' is not a number"),
        ("system,value\nA,oops\nA,2\nB,3", ", row 2, column B: 'oops' is not a number"),
        ("A,B\n1,2\n,4\n5,6", ", row 3, column A: 'A' has no value here"),
        ("A,B\nNA,NA\n5,6", ", row 2, column A: 'A' has no value here"),
        ("A\n1\n\n2", ", row 3, column A: a value is missing"),
        ("A,B, A\n1,2,3", ", row 1, column C: duplicate system name 'A'"),
        ("A,A\n1,2", ", row 1, column B: duplicate system name 'A'"),
        ("rep,A,B\n1,2,3\n1,4,5", ", row 3, column A: duplicate replication 1"),
        ("rep,A,B\n1,2,3\n,4,5", ", row 3, column A: the replication number is missing"),
        (LONG + "A,2.0,8", ", row 5, column B: duplicate replication 2 of 'A', first in row 3"),
        (LONG + "B,3,8", ", row 5, column B: 'B' has replication 3 but lacks replication 2"),
        (LONG + ",2,8", ", row 5, column A: the system's name is missing"),
        ("system,value\nA,1\na,2\nB,3", ", row 3, column A: 'a' and 'A' differ in letter case"),
        (
            "design,policy,y\na,x,1\na,z,2\nb,x,3",
            ", row 1, column B: the answer depends on the role",
        ),
        ("rep,A\n1,2\n2,3", ", row 1, column B: there is only one system, 'A'"),
        ("system,value\nA,2\nA,3", ", row 2, column A: there is only one system"),
        ("A,B\n1,2\n3,4,5", ", row 3, column C: '5' is in a column with no name"),
        ("A,B\n1,5,2,5\n3,5,4,5\n", ", row 2, column C: '2' is in a column with no name"),
        ("A;B\n987;1.234", ", row 2, column B: the point in '1.234' may mark decimals or"),
        ('A,B\n987,"1,234"', ", row 2, column B: the comma in '1,234' may mark decimals or"),
        ("A;B\n1,5;2,5\n3,5;4.5", ", row 3, column B: '4.5' has a decimal point"),
        ("A,B\n$1,€2", ", row 2, column B: amounts in € and in $"),
        ("1,2,3\n7,9,8\n6,4,9", ", row 1: cannot tell whether these numbers are names"),
        ("0.1,0.5\n7.125,9.375\n6.625,4.875", ", row 1: cannot tell whether"),
        ("200,100\n7,9\n6,4\n8,5\n7,7", ", row 1: cannot tell whether"),
        ('A,B\n1,2\n"3,4\n5,6', ", row 3: a quote is never closed"),
        ("option,votes\nA,1.5\nB,2", ", row 2, column B: a count must be a whole number"),
        ("option,votes\nA,1\nB,2\nA,3", ", row 4, column A: duplicate system name 'A'"),
        ("option,votes\nA,1\nB,\nC,3", ", row 3, column B: a count must be a whole number"),
        ("status,rep\n,1\n,2", " has no column of observations"),
        ("", " is empty"),
        (" \n,,\n", " is empty"),
        ("A,B\n", " has no rows of numbers"),
        ('{"A": [1, 2],\n"B": [3, 4]}', " holds JSON"),
        ("A,B\n1,2\n" + "," * 5000 + "\n" * 5000, " spans more than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_message_names_the_place_and_cause(write, content, message):
    with pytest.raises(InputError, match="^" + re.escape("data.csv" + message)):
        read_files([write(content)], paired=True, counts=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "cost"}, "no metric 'cost' to pick"),
        ({"sheet": "One"}, "not a workbook"),
        ({"decimal": ";"}, "decimal mark must be"),
    ],
)
def test_options_that_do_not_apply(write, options, message):
    with pytest.raises(InputError, match=message):
        read_files([write("A,B\n1,2\n")], **options)


def test_replications_must_line_up_across_files(write):
    files = [write("rep,y\n1,5\n2,6\n", "a.csv"), write("rep,y\n2,7\n3,8\n", "b.csv")]
    assert read_files(files).values["b"].tolist() == [7, 8]
    with pytest.raises(InputError, match=r"b\.csv, row 2, column A: .* lacks replication 1"):
        read_files(files, paired=True)


def test_a_file_given_twice(write):
    with pytest.raises(InputError, match="duplicate system name"):
        read_files([write("1.5\n2.5\n")] * 2)


CELLS = st.sampled_from(
    ["", "", "0", "1", "2", "2.5", "1,234", "A", "B", "NA", "inf", "mean", "# c", '"', "(s)"]
) | st.sampled_from(["system", "rep", "value", "votes", "statistic", "seed", "note", "n", "R1"])


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=400,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t "), st.booleans())
def test_any_table_gives_values_or_a_message(write, rows, delimiter, flag):
    name = write("\n".join(delimiter.join(row) for row in rows))
    try:
        found = read_files([name], paired=flag, counts=flag)
    except InputError as error:
        assert name in str(error)
    else:
        assert len(found.values) > 1
        assert all(np.isfinite(values).all() for values in found.values.values())
