"""The picture, the notebook's table, and the estimate of what is left."""

import io
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import msel
from tests.selection.cases import NAMES, arguments, recorded


def texts(figure):
    figure.savefig(io.BytesIO(), format="svg")
    return figure.get_suptitle(), [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_the_picture_shows_intervals_departures_and_counts():
    data = recorded("kn", 1)
    result = msel.select(data, "kn", delta=0.3, minimize=True)
    means, course, counts = pickle.loads(pickle.dumps(result)).plot().axes
    ranked = texts(means.figure)[1]
    assert ranked[0] == result.selected
    assert ranked[1:] == sorted(ranked[1:], key=result.means.get)
    for name, bar, end in zip(ranked, means.collections, course.lines[1::2], strict=True):
        x = data[name][: result.used[name]]
        expected = stats.t.interval(0.95, len(x) - 1, x.mean(), stats.sem(x))
        assert bar.get_segments()[0][:, 0] == pytest.approx(expected)
        assert end.get_xydata()[0] == pytest.approx([len(x), x.mean()])
        assert (end.get_marker() == "x") == (name != result.selected)
    widths = [[bar.get_width() for bar in part] for part in counts.containers]
    assert widths == [[each[name] for name in ranked] for each in (result.used, result.unused)]


@pytest.mark.parametrize(
    ("procedure", "rows"), [("bem", 50), ("tukey", 5), ("kn+", 300), ("ocba", 1), ("rinott", 0)]
)
def test_every_kind_of_result_has_a_picture(procedure, rows):
    result = msel.select(recorded(procedure, 1, rows), procedure, **arguments(procedure))
    title, shown = texts(result.plot())
    assert (" ".join(title.split()), sorted(shown)) == (str(result).splitlines()[0], NAMES)


def test_pictures_of_counts_odd_names_and_many_systems():
    poll = msel.select({"$a^$": 130, "b": 85}, "bem", theta=1.4).plot()
    assert (len(poll.axes), texts(poll)[1]) == (2, [r"\$a^\$", "b"])
    rng = np.random.default_rng(1)
    title, shown = texts(msel.select({i: rng.normal(i, 1, 9) for i in range(50)}, "subset").plot())
    assert (len(shown), "49" in shown, "Of 50 systems" in title) == (20, True, True)


def test_a_notebook_gets_tables_with_names_as_text():
    result = msel.select({"<b>&": [1.0, 2, 4], "c": [2.0, 3, 7]}, "tukey")
    page = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
    systems, intervals = (
        [[c.text for c in row] for row in t.iter("tr")] for t in page.iter("table")
    )
    assert systems == [["system", "mean", "used"], ["c", "4", "3"], ["<b>&", "2.33333", "3"]]
    assert intervals[1][0] == "<b>& minus c"
    assert f"Guarantee: {result.guarantee}" in [each.text for each in page.iter("p")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("procedure", "given"),
    [
        ("kn", {"delta": 0.15}),
        pytest.param("kn", {"delta": 0.15, "crn": True}, marks=pytest.mark.slow),
        pytest.param("bg", {"theta": 1.3}, marks=pytest.mark.slow),
        pytest.param("kn+", {"delta": 0.15, "n0": 30, "batch": 5}, marks=pytest.mark.slow),
    ],
)
def test_the_estimate_of_the_rest_is_as_often_short_as_long(procedure, given):
    """Where the means are as uncertain as the estimate takes them to be, it is a median."""
    rng, is_short = np.random.default_rng(1), []
    while len(is_short) < 100:
        common = 3 * rng.normal(size=(6000, 1)) * given.get("crn", False)
        table = rng.normal(rng.normal(0, 0.3, 3), 1, (6000, 3)) + common
        early = msel.select(dict(enumerate(table[:30].T)), procedure, **given)
        if early.status == "needs-more":
            assert all(early.more_in_all[name] >= count for name, count in early.more.items())
            needed = max(msel.select(dict(enumerate(table.T)), procedure, **given).used.values())
            is_short.append(max(early.more_in_all.values()) < needed - 30)
    assert abs(np.mean(is_short) - 0.5) < 4 * 0.05


def test_the_estimate_is_shown_only_where_there_is_one():
    data = recorded("kn", 1, 12)
    assert "more in all" in str(msel.select(data, "kn", delta=0.1))
    assert msel.select(data, "ocba", delta=0.01, pstar=0.9999, stop="pgs").more_in_all
    assert not msel.select(data, "rinott", delta=0.1).more_in_all
    assert not msel.select(recorded("kn", 1, 4), "kn", delta=0.1).more_in_all
    hopeless = msel.select(data, "kn", delta=1e-7)
    assert not hopeless.more_in_all
    assert "may well need over 262,144 more" in hopeless.notes[-1]
    crowd = msel.select(
        dict(enumerate(np.random.default_rng(1).random((1001, 10)))), "kn", delta=0.1
    )
    assert not crowd.more_in_all
    assert "not estimated past 1,000 systems" in crowd.notes[-1]
