"""The `published` key names the papers that the workflow compares with."""

import pytest

import msel
from msel._sweep.config import config
from tests.sweep.harness import SMALL


def collection(value, folder):
    return config.parse({"sweeps": {"main": SMALL}, "published": value}, folder).published


@pytest.mark.parametrize(
    ("value", "expected"),
    [(True, "classical"), ("classical", "classical"), ("modern", "modern"), ("false", "")],
)
def test_a_flag_or_a_name_chooses_the_collection(value, expected, tmp_path):
    assert collection(value, tmp_path) == expected


def test_any_other_word_is_refused(tmp_path):
    with pytest.raises(msel.InputError, match="true, false, classical or modern, not 'new'"):
        collection("new", tmp_path)
