"""Write the manual's tables from the declarations in the code: `python docs/generate.py`.

A page asks for a table with the lines `<!-- generated: NAME -->` and `<!-- end generated -->`,
where NAME is a key of TABLES. Whatever stands between them is replaced.
"""

import argparse
import inspect
import pkgutil
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from pathlib import Path

from msel import _procedures
from msel._base.discovery import declared_in
from msel._cli import main as command_line
from msel._problems.problem import Kind
from msel._rules import registry
from msel._rules.declaration import Option, Procedure
from msel._sweep.config import cluster_config, config, grid, spec
from msel._sweep.store import cube_format

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"(<!-- generated: ([\w-]+) -->\n).*?(<!-- end generated -->)", re.DOTALL)
# Headings for the folders of msel/_procedures, in order. Any other folder comes last, under its
# docstring.
FAMILIES = {
    "means": "Largest mean: classical procedures",
    "confidence": "Largest mean: newer sequential procedures",
    "budget": "Largest mean on a fixed budget",
    "steady": "Largest mean of one long run",
    "wins": "Most often the best",
    "bernoulli": "Largest success probability",
    "subsets": "Subsets, intervals and weighted means",
    "goals": "Limits, Pareto sets and other goals",
}
# Settings that a user need not give: they have a default, or follow from the data.
IMPLIED_SETTINGS = {"n", "n0", "sizes", "crn", "binary", "minimize", "tolerances"}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(headings), "|---" * len(headings) + "|", *map(line, rows)])


def code(names: Iterable[object]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def escaped(text: str) -> str:
    """Return plain text as Markdown."""
    return re.sub(r"[*<]", r"\\\g<0>", " ".join(text.split()))


def procedure_row(procedure: Procedure) -> list[str]:
    needs = [need for need in procedure.needs if need not in IMPLIED_SETTINGS]
    return [
        code([procedure.name]),
        escaped(procedure.summary) + " (sweeps only)" * procedure.sweeps_only,
        code(dict.fromkeys("sigma" if need == "sigmas" else need for need in needs)),
        ", ".join(assumption.value for assumption in procedure.assumptions),
        procedure.guarantee,
        escaped(procedure.citation),
    ]


def procedures() -> str:
    found = [module.name for module in pkgutil.iter_modules(_procedures.__path__) if module.ispkg]
    left, sections = dict(registry.built_in()), []
    for folder in dict.fromkeys([*(name for name in FAMILIES if name in found), *found]):
        package = import_module(f"{_procedures.__name__}.{folder}")
        declared = {each.name for each in declared_in(package.__name__, Procedure)}
        rows = [procedure_row(left.pop(name)) for name in sorted(declared & left.keys())]
        title = FAMILIES.get(folder) or (package.__doc__ or folder).splitlines()[0].rstrip(".")
        headings = ["name", "what it does", "needs", "assumes", "guarantee", "source"]
        sections.append(f"### {title}\n\n{table(headings, rows)}")
    if left:
        raise LookupError(f"{code(left)} must be in a folder of msel/_procedures")
    return "\n\n".join(sections)


def option_cells(option: Option) -> tuple[str, str]:
    default = str(option.default).lower() if isinstance(option.default, bool) else option.default
    meaning = escaped(option.meaning) + f": {code(option.choices)}" * bool(option.choices)
    shown = "" if default is None else code([default])
    return shown, meaning + " (sweeps only)" * option.sweeps_only


def options() -> str:
    users = defaultdict(list)
    for procedure in registry.built_in().values():
        for name, option in procedure.options.items():
            users[name, *option_cells(option)].append(procedure.name)
    rows = [
        [code([name]), code(names), default, meaning]
        for (name, default, meaning), names in sorted(users.items())
    ]
    return table(["option", "of", "default", "meaning"], rows)


def keys(declared: Mapping[str, tuple[str, str]], heading: str = "key") -> str:
    rows = [[code([name]), *cells] for name, cells in declared.items()]
    return table([heading, "default", "meaning"], rows)


def problem_kinds() -> str:
    """Each kind is described by the first paragraph of its module's docstring."""
    rows = []
    for kind in sorted(declared_in("msel._problems.kinds", Kind), key=lambda kind: kind.key):
        summary = inspect.getdoc(inspect.getmodule(kind.parse)).split("\n\n")[0]
        rows.append([code([kind.key]), escaped(summary), code(kind.other_keys)])
    return table(["key", "the systems", "further keys"], rows)


def variables(declared: Mapping[str, cube_format.Variable]) -> str:
    """A standard error shares the row of its variable."""
    rows = [
        [code(each for each in (name, f"{name}_se") if each in declared), escaped(variable.meaning)]
        for name, variable in declared.items()
        if not (name.endswith("_se") and name.removesuffix("_se") in declared)
    ]
    return table(["variable", "meaning"], rows)


def parsers() -> dict[str, argparse.ArgumentParser]:
    (commands,) = (each for each in command_line._parser()._actions if each.dest == "command")
    return commands.choices


def usage(action: argparse.Action) -> str:
    """Return an argument as a user types it, such as `--seed SEED` or `FILE...`."""
    value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    if action.option_strings:
        return action.option_strings[-1] + f" {value}" * (action.nargs != 0)
    return {"?": f"[{value}]", "+": f"{value}..."}.get(action.nargs, value)


def commands() -> str:
    rows = []
    for name, parser in parsers().items():
        positional = [usage(each) for each in parser._actions if not each.option_strings]
        rows.append([code([" ".join(["msel", name, *positional])]), escaped(parser.description)])
    return table(["command", "purpose"], rows)


def flags() -> str:
    users = defaultdict(list)
    for name, parser in parsers().items():
        for action in parser._actions:
            if action.option_strings and action.dest != "help":
                users[usage(action), action.help or ""].append(name)
    rows = [
        [code([flag]), ", ".join(names), escaped(meaning.replace("%%", "%"))]
        for (flag, meaning), names in sorted(users.items())
    ]
    return table(["flag", "commands", "meaning"], rows)


TABLES = {
    "procedures": procedures,
    "options": options,
    "config-keys": lambda: keys(config.KEYS),
    "sweep-keys": lambda: keys(spec.KEYS),
    "axes": lambda: keys(grid.AXES, "axis"),
    "cluster-keys": lambda: keys(cluster_config.QUEUE_KEYS | cluster_config.SCHEDULER_KEYS),
    "problem-kinds": problem_kinds,
    "variables": lambda: variables(cube_format.VARIABLES),
    "tuned-variables": lambda: variables(cube_format.TUNED_VARIABLES | cube_format.CURVE_VARIABLES),
    "commands": commands,
    "flags": flags,
}


def renewed(text: str) -> str:
    return BLOCK.sub(lambda found: f"{found[1]}\n{TABLES[found[2]]()}\n\n{found[3]}", text)


def stale_pages() -> Iterator[tuple[Path, str]]:
    """Yield each page whose tables differ from the declarations, with its new text."""
    for page in [ROOT / "config" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        text = page.read_text(encoding="utf-8")
        if (new_text := renewed(text)) != text:
            yield page, new_text


if __name__ == "__main__":
    for page, text in stale_pages():
        page.write_text(text, encoding="utf-8")
        print(f"Renewed {page.relative_to(ROOT)}")
