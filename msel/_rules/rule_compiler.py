"""Numba's compiler, with three additions for a user's `@msel.rule`.

- An exception frees the rule's arrays. Numba would leak them in every run that reaches the cap.
- An exception records its line, since compiled code has no traceback.
- Loops return to Python now and then, so that Ctrl-C can end one that is endless.
"""

from typing import Any

from numba import types
from numba.core import analysis, cgutils, compiler, ir, lowering, typed_passes
from numba.core.compiler_machinery import register_pass

from msel._base.numba.pointers import emit_python_call
from msel._base.task_pools import raise_if_cancelled
from msel._rules.drawing import Sim, window_of
from msel._rules.protocol import notices

_ITERATIONS_BETWEEN_CHECKS = 2**18


def _record_line(sim: Sim, line: int) -> None:
    notices(window_of(sim)[3].counters).failed_line = line


class _Lower(lowering.Lower):
    # Keeps every variable in a stack slot, which is null while the variable holds no reference.
    _disable_sroa_like_opt = True

    def pre_lower(self) -> None:
        super().pre_lower()
        loops = analysis.compute_cfg_from_blocks(self.blocks).loops()
        self._loop_headers = [self.blocks[label] for label in loops]
        self._iterations = cgutils.alloca_once_value(self.builder, cgutils.intp_t(0))
        self._raising: list[tuple[Any, int]] = []  # LLVM blocks, each with its line

    def lower_inst(self, inst: Any) -> None:
        blocks = self.function.blocks
        current, known = self.builder.block, len(blocks)
        if any(inst is header.body[0] for header in self._loop_headers):
            self._check_for_interrupt()
        super().lower_inst(inst)
        if not isinstance(inst, ir.Return):  # any other way out of the function is an exception
            for block in (current, *blocks[known:]):
                if block.is_terminated and block.terminator.opname == "ret":
                    self._raising.append((block, inst.loc.line))

    def _check_for_interrupt(self) -> None:
        builder = self.builder
        count = builder.add(builder.load(self._iterations), cgutils.intp_t(1))
        builder.store(count, self._iterations)
        remainder = builder.and_(count, cgutils.intp_t(_ITERATIONS_BETWEEN_CHECKS - 1))
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, remainder)):
            # Running any Python function also runs the handlers of pending signals.
            emit_python_call(self.context, builder, cgutils.intp_t(id(raise_if_cancelled)))

    def post_lower(self) -> None:
        """Send every exception through one block, which cleans up before it returns."""
        if self._raising:
            builder, cleanup = self.builder, self.function.append_basic_block("cleanup")
            builder.position_at_end(cleanup)
            status, line = builder.phi(cgutils.int32_t), builder.phi(cgutils.intp_t)
            for block, number in self._raising:
                status.add_incoming(block.terminator.return_value, block)
                line.add_incoming(cgutils.intp_t(number), block)
                builder.position_at_end(block)
                builder.remove(block.terminator)
                builder.branch(cleanup)
            builder.position_at_end(cleanup)
            for name, slot in self.varmap.items():
                self.decref(self.typeof(name), builder.load(slot))
            signature = types.void(self.fndesc.argtypes[0], types.intp)
            self.context.compile_internal(builder, _record_line, signature, (self.fnargs[0], line))
            builder.ret(status)
        super().post_lower()


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "msel_rule_lowering"
    lowering_class = _Lower


class RuleCompiler(compiler.CompilerBase):
    """The `pipeline_class` for a function whose first argument is `sim`."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LoweringPass if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
