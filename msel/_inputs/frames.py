"""Convert a DataFrame to a table of cells."""

import numbers
import re
from collections.abc import Hashable
from decimal import Decimal

import numpy as np
import pandas as pd

from msel._inputs import words
from msel._inputs.numerals import Cells
from msel._inputs.table import Table


def frame_table(frame: pd.DataFrame, source: str = "the DataFrame") -> Table:
    """Convert a DataFrame. An index with a name or with text becomes the first column."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    parts = [(level.name, level) for level in levels if level.name or level.dtype.kind == "O"]
    parts += list(frame.items())
    cells = np.empty((len(frame), len(parts)), object, order="F")
    for column, (_, values) in enumerate(parts):
        cells[:, column] = _contents(values)
    names = [_name(name) for name, _ in parts]
    columns = [repr(name) if name else f"number {i + 1}" for i, name in enumerate(names)]
    return Table(source, cells, index.to_numpy(object), columns, names)


def original_labels(frame: pd.DataFrame, names: list[str]) -> list[Hashable]:
    """Map the systems' names back to the DataFrame's labels, so that 3 is not "3"."""
    levels = map(frame.index.get_level_values, range(frame.index.nlevels))
    named_levels = [level for level in levels if level.name or level.dtype.kind == "O"]
    for candidate in (frame.columns, *named_levels, *(column for _, column in frame.items())):
        labels = {_name(label): label for label in candidate.unique().tolist()}
        if labels.keys() >= set(names):
            return [labels[name] for name in names]
    return list(names)


def _name(label: object) -> str:
    if isinstance(label, tuple):
        return " ".join(filter(None, map(_name, label)))
    name = "" if label is None else words.plain(_content(label))
    return "" if re.fullmatch(r"Unnamed: \d+", name) else name


def _contents(values: pd.Series | pd.Index) -> Cells:
    if values.dtype.kind in "biuf":
        cells = values.to_numpy(float, na_value=np.nan).astype(object)
    else:
        cells = np.array([_content(value) for value in values.tolist()], object)
    cells[np.asarray(values.isna())] = ""
    return cells


def _content(value: object) -> str | float:
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        return float(value)
    return str(value).strip()
