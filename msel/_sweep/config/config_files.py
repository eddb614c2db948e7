"""Read config files into plain data."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from msel._base import values
from msel._base.errors import InputError
from msel._base.files import DEFAULT_CONFIG
from msel._base.text import read_text


class _Loader(yaml.SafeLoader):
    """A YAML loader that refuses repeated keys, and reads neither 010 as 8 nor 1:30 as 90."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value} is repeated", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _decimal(loader: _Loader, node: yaml.ScalarNode) -> object:
    return values.number(node.value)


for _tag in ("int", "float"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _decimal)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[\d.]+[eE][-+]?\d+$"), list("-+.0123456789")
)


def read(path: str | Path) -> dict[str, Any]:
    content = read_text(path)[0].replace("\N{NO-BREAK SPACE}", " ")
    try:
        # JSON is valid YAML unless it contains tabs, so it gets a separate parser.
        is_json = str(path).lower().endswith(".json")
        data = json.loads(content) if is_json else yaml.load(content, _Loader)
    except yaml.MarkedYAMLError as error:
        assert error.problem_mark is not None
        line = error.problem_mark.line
        hint = " Use spaces, not tabs." if "\t" in content.split("\n")[line] else ""
        raise InputError(f"{path}, line {line + 1}: {error.problem}.{hint}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    with values.inside(str(path)):
        return values.mapping(data)


def merged(paths: Sequence[str | Path], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Combine config files and overrides. Later ones replace whole top-level keys.

    So no axis is inherited by accident. The default config supplies the sweeps only if no other
    source does.
    """
    raw: dict[str, Any] = {}
    for path in paths:
        raw |= read(path)
    raw |= overrides
    if "sweeps" in raw:
        return raw
    default = read(DEFAULT_CONFIG)
    return (default if not paths else {"sweeps": default["sweeps"]}) | raw
