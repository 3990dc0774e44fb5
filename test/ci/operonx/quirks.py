"""Patches that each take one quirk out of Operonx's engine, so that a difference can be traced to its cause."""

import sys
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from operonx.core.ops.base import BaseOp
from operonx.core.ops.graph import task_scheduler
from operonx.core.states.cell import Cell


def no_restart(seen):
    """A nested loop that stops at its cap is restarted by its parent, often for ever. This one is always applied."""
    evaluate = task_scheduler._evaluate_until

    def replacement(config, outputs):
        if sys._getframe(1).f_code.co_name != "_on_eof":
            return evaluate(config, outputs)
        try:
            if not evaluate(config, outputs) and config.max_iterations > 1:
                seen.add("restart")
        except Exception:
            seen.add("restart")
        return True

    return patch.object(task_scheduler, "_evaluate_until", replacement)


def fresh_passes():
    """Later passes of a loop see what its ops gave in the first."""
    run_once = task_scheduler.Scheduler._run_once

    def replacement(self, state, context, *rest):
        if sys._getframe(1).f_locals.get("n_iters"):
            for owner, variable in state.schema:
                if owner.startswith(self.graph.full_name + "."):
                    state.get_cell(owner, variable).contexts.clear()
        return run_once(self, state, context, *rest)

    return patch.object(task_scheduler.Scheduler, "_run_once", replacement)


def separate_items():
    """The items of generators that run side by side share contexts, and some are lost."""
    run = BaseOp.run

    def replacement(self, state, context=None):
        class Labelled(tuple):
            def __add__(outer, label):
                return (*outer, self.full_name + label[0])

        return run(self, state, Labelled(context) if self.is_gen else context)

    return patch.object(BaseOp, "run", replacement)


def make_synchronous(op):
    """Takes the event loop's timing out of a graph that is not yet built. No function here waits for anything real."""
    for child in getattr(op, "_ops", {}).values():
        make_synchronous(child)
    if op.bound != "io":
        return
    core = op.core

    def finish(coroutine):
        try:
            while True:
                coroutine.send(None)
        except StopIteration as stop:
            return stop.value

    def drain(**inputs):
        items = core(**inputs)
        while (item := finish(anext(items, None))) is not None:
            yield item

    op.core = drain if op.is_gen else lambda **inputs: finish(core(**inputs))
    op.bound = "sync"


REPAIRS = {"stale first pass": fresh_passes, "shared item contexts": separate_items}


@contextmanager
def watching(seen):
    """Notes when an item looked for a value from outside its stream too soon, and when two soft edges to one op fired."""
    store, arrived = BaseOp.store_result, set()

    def on_store(op, state, result, context):
        for link in op.parent._adj[op.name]:
            key = (op.parent.full_name, link.dst, context)
            if link.soft and key in arrived:
                seen.add("race")
            arrived.add(key)
        store(op, state, result, context)

    read, write, misses = Cell.__getitem__, Cell.__setitem__, {}

    def on_read(cell, context=None):
        value = read(cell, context)
        if value is None and context:
            misses.setdefault(cell, set()).update(context[:size] for size in range(1, len(context)))
        return value

    def on_write(cell, context, value):
        if value is not None and context in misses.get(cell, ()):
            seen.add("late side input")
        write(cell, context, value)

    with ExitStack() as stack:
        stack.enter_context(patch.object(BaseOp, "store_result", on_store))
        for change in [patch.object(Cell, "__getitem__", on_read), patch.object(Cell, "__setitem__", on_write), no_restart(seen)]:
            stack.enter_context(change)
        yield stack
