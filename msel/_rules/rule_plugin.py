"""`@msel.rule`: a user's plain function of `sim`, compiled by Numba."""

import dis
import inspect
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.imputils import impl_ret_borrowed

from msel._base.arrays import Floats, Ints
from msel._base.errors import InputError
from msel._base.fingerprint import value_digest
from msel._base.numba.jit import helper
from msel._base.numba.lanes import intrinsic
from msel._rules import drawing, plugin, plugin_compiler, plugin_sim
from msel._rules.declaration import Plan, Settings
from msel._rules.drawing import DrawingRule, Fetch, Sim, StoppedError, window_of
from msel._rules.plugin_compiler import seed_global_generators
from msel._rules.plugin_sim import BadIndexError, begin, generator_at
from msel._rules.protocol import MORE, RuleState, notices
from msel._rules.rule_compiler import RuleCompiler

_ROUGH_SIZE = 1000.0  # of each system, where no parameter gives a scale


class BadResultError(ValueError):
    """The rule returned no valid index. The result is the argument, or else in the notices."""


def _is_exact_as_float(value: object) -> bool:
    """Return whether a value can be among the plan's constants, and so change without compiling."""
    return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**53)


def _argument_builder(sources: list[tuple[str, int]], argument_types: tuple[Any, ...]) -> Any:
    """Return compiled code that builds the tuple of a rule's arguments.

    Each source is "sim" or "rng"; or "numbers" or "fixed", with a position in that collection.
    """

    def arguments(typing: Any, sim: Any, rng: Any, numbers: Any, fixed: Any) -> Any:
        result = types.Tuple(argument_types)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data, items = context.make_array(numbers)(context, builder, values[2]).data, []
            for (source, position), kind in zip(sources, argument_types, strict=True):
                if source == "numbers":
                    number = builder.load(
                        builder.gep(data, [context.get_constant(types.intp, position)])
                    )
                    items.append(context.cast(builder, number, types.float64, kind))
                elif source == "fixed":
                    item = builder.extract_value(values[3], position)
                    items.append(context.cast(builder, item, fixed[position], kind))
                else:
                    items.append(values[source == "rng"])
            made = context.make_tuple(builder, result, items)
            return impl_ret_borrowed(context, builder, result, made)

        return result(sim, rng, numbers, fixed), lower

    return intrinsic(arguments)


@helper
def _selected_system(state: RuleState, index: int | None) -> int:
    """Return the system that the rule knows by the index that it returned."""
    position = len(state.used)  # not a constant, or Numba would find no return for None
    if index is not None:
        position = np.int64(+index)  # type: ignore[assignment]  # + unwraps an optional
    if not 0 <= position < len(state.used):
        if index is None:
            raise BadResultError(None)
        notices(state.counters).bad_index = position
        raise BadResultError
    return state.ints[position]


@dataclass(frozen=True)
class _BoundFunction:
    """A user's function with its arguments, compiled once in each process that it reaches."""

    name: str
    function: Any
    arguments: dict[str, Any]  # by parameter, after `sim`; that of `rng` is None
    digest: str  # of the function and all that it reads
    file: str  # which the function itself loses on the way to a worker

    @property
    def numbers(self) -> dict[str, Any]:
        return {key: value for key, value in self.arguments.items() if _is_exact_as_float(value)}

    @cached_property
    def _key(self) -> str:
        numbers = self.numbers
        fixed = {key: value for key, value in self.arguments.items() if key not in numbers}
        kinds = {key: type(value).__name__ for key, value in numbers.items()}
        lines = list(self.function.__code__.co_lines())  # which are compiled in, for errors
        return f"rule {self.digest} {lines} {kinds} {value_digest(fixed)}"

    @property
    def compiled(self) -> Any:
        return plugin_compiler.built_once(self._key, self._build)

    def _compile_function(self, argument_types: tuple[Any, ...]) -> Any:
        compiled = plugin_compiler.compile_function(
            self.name, self.function, argument_types, pipeline_class=RuleCompiler
        )
        result = compiled.nopython_signatures[0].return_type
        is_index = isinstance(
            result.type if isinstance(result, types.Optional) else result, types.Integer
        )
        returns = any(each.opname.startswith("RETURN") for each in dis.Bytecode(self.function))
        if returns and not is_index:  # a rule may also draw until the cap ends it
            raise plugin_compiler.wrong_result_type(self.name, self.function, result)
        return compiled

    def _build(self) -> Any:
        """Compile the function, and a caller with the signature of a built-in rule."""
        sources, kinds, values = [("sim", 0)], [plugin_sim.PLUGIN_SIM_TYPE], list[Any]()
        for key, given in self.arguments.items():
            value, kind = plugin_compiler.typed_option(self.name, key, given)
            if key == "rng":
                source, kind = ("rng", 0), plugin_sim.GENERATOR_TYPE
            elif key in self.numbers:
                source = "numbers", list(self.numbers).index(key)
            else:
                source, values = ("fixed", len(values)), [*values, value]
            sources.append(source)
            kinds.append(kind)
        compiled = self._compile_function(tuple(kinds))
        arguments, fixed = _argument_builder(sources, tuple(kinds)), tuple(values)
        needs_seed = plugin_compiler.uses_global_generators(compiled)

        def call(sim: Sim) -> int:
            state = window_of(sim)[3]
            seed, rng = begin(state), generator_at(state.ints[len(state.used) :])
            if needs_seed:
                seed_global_generators(seed)
            return _selected_system(state, compiled(*arguments(sim, rng, state.constants, fixed)))

        return numba.njit(drawing.SIM_SIGNATURE, **plugin_compiler.NO_WRAPPERS)(call)


class PluginRule(DrawingRule):
    """A user's rule, whose failures name its line."""

    function: _BoundFunction

    def explain(self, error: Exception, state: RuleState) -> InputError:
        """Return the error to report for an exception that the rule raised."""
        bound, notice = self.function, notices(state.counters)
        systems = f"the systems are 0 to {len(state.used) - 1}"
        if isinstance(error, BadIndexError):
            fault = f"drew from system {notice.bad_index}, but {systems}"
        elif isinstance(error, BadResultError):
            fault = f"returned {error.args[0] if error.args else notice.bad_index}, but {systems}"
        else:
            fault = f"raised {traceback.format_exception_only(error)[0].strip().rstrip('.')}"
        line = int(notice.failed_line) or bound.function.__code__.co_firstlineno
        return plugin_compiler.error_at(bound.file, line, f"the rule {bound.name!r} {fault}")

    def __call__(
        self, x: Floats, first: Ints, have: Ints, state: RuleState, fetch: Fetch | None = None
    ) -> int:
        return self._with_errors_explained(super().__call__, x, first, have, state, fetch)

    def uncompiled(
        self, x: Floats, first: Ints, have: Ints, state: RuleState, fetch: Fetch | None = None
    ) -> int:
        """Run the rule as plain Python, so that `print` and `breakpoint()` work in it."""
        return self._with_errors_explained(self._interpret, x, first, have, state, fetch)

    def _with_errors_explained(
        self,
        run: Callable[..., int],
        x: Floats,
        first: Ints,
        have: Ints,
        state: RuleState,
        fetch: Fetch | None,
    ) -> int:
        is_fetching = False  # an exception from the simulator is not the rule's fault

        def watched_fetch() -> bool:
            nonlocal is_fetching
            is_fetching = True
            arrived, is_fetching = bool(fetch and fetch()), False
            return arrived

        try:
            return run(x, first, have, state, watched_fetch)
        except Exception as error:
            if is_fetching:
                raise
            raise self.explain(error, state) from error

    def _interpret(self, x: Floats, first: Ints, have: Ints, state: RuleState, fetch: Fetch) -> int:
        bound, sim = self.function, plugin_sim.PythonSim(x, have, state, fetch)
        drawing.reset(state)
        seed = plugin_sim.begin_from_python(state)
        arguments = {
            key: plugin_compiler.typed_option(bound.name, key, value)[0]
            for key, value in bound.arguments.items()
        }
        if "rng" in arguments:
            arguments["rng"] = plugin_sim.python_generator(state)
        try:
            with plugin_compiler.global_generators_restored():
                seed_global_generators.py_func(seed)  # type: ignore[attr-defined]
                index = bound.function(sim, **arguments)
        except StoppedError:
            return MORE
        except Exception as error:
            frames = traceback.walk_tb(error.__traceback__)
            lines = (line for frame, line in frames if frame.f_code is bound.function.__code__)
            notices(state.counters).failed_line = next(lines, 0)
            raise
        if not (isinstance(index, int | np.integer) and 0 <= index < len(have)):
            raise BadResultError(index)
        return int(state.ints[index])


def require_usable_parameters(name: str, function: Any) -> None:
    """Raise InputError unless the function takes `sim` first, and no *args or **kwargs."""
    count = len(inspect.signature(function).parameters)
    if not function.__code__.co_argcount or count != 1 + len(plugin.parameters_of(function)):
        raise InputError(f"the rule {name!r} must take sim first, and then only named parameters")


def plan(name: str, function: Any, settings: Settings) -> Plan:
    given = plugin.arguments_of(name, function, settings) | {"rng": None}
    arguments = {key: given[key] for key in plugin.parameters_of(function)}
    file = function.__code__.co_filename
    bound = _BoundFunction(name, function, arguments, value_digest(function), file)
    _ = bound.compiled  # here, where the file has its name, and before any work is handed out
    rule = PluginRule(bound)
    return Plan(
        rule,
        tuple(bound.numbers.values()),
        first_stage=0,
        scratch=plugin_sim.scratch(settings.k),
        rough_size=plugin.rough_size(function, settings, max(_ROUGH_SIZE, given.get("n") or 0)),
        uneven=True,
        uncompiled=rule.uncompiled,
    )
