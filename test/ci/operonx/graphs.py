"""Builds random graphs with Operonx's own API. One seed always gives the same graph."""

import importlib.util
import pathlib
import random

import functions as fn
import operonx
from operonx import END, PARENT, SCRATCH, START, BranchOp, FuncOp, GraphOp, ParserOp

# Importing it as part of its package would need every model provider's SDK.
_spec = importlib.util.spec_from_file_location("prompt", pathlib.Path(operonx.__file__).parent / "providers/ops/prompt.py")
prompt = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(prompt)

ARITHMETIC = [
    lambda r: r + 2, lambda r: 50 - r, lambda r: r * 2 % 11, lambda r: -r // 4, lambda r: abs(r - 9),
    lambda r: 60 // r, lambda r: (r % 5) ** 2, lambda r: r | 6, lambda r: r & 8,
]
CONDITIONS = [
    lambda r: r > 20, lambda r: r % 2 == 0, lambda r: ~(r % 3), lambda r: r,
    lambda r: (r >= 5) & (r < 40), lambda r: (r == 4) | (r % 4 != 1), lambda r: 12 // r <= 1,
]
FIELDS = [
    lambda r: r["tags"][-1], lambda r: r["label"].strip().upper(), lambda r: r["absent"],
    lambda r: r.get("absent", 3), lambda r: r["tags"] * 2, lambda r: r["label"].split()[1] + "!",
]
UNTIL = ["x > 60", "x % 5 == 0", "x == None or x % 3 == 1", "not x % 4", "10 < x <= 50", "x in (1, 2, 3) or x // 7 > 8", None]


class Author:
    """Adds blocks to one graph. A block gives its last op and a ref to a number."""

    def __init__(self, rng, graph, depth, features):
        self.rng, self.graph, self.depth, self.features = rng, graph, depth, features
        self.count = 0

    def name(self, kind):
        self.count += 1
        return f"{kind}{self.count}"

    def call(self, function, after, **inputs):
        op = FuncOp(code_fn=function, name=self.name(function.__name__), inputs=inputs, enabled=self.rng.random() > 0.01)
        self.link(after, op)
        return op

    def link(self, after, op, soft=False):
        for earlier in after:
            self.graph.add_edge(earlier.name, op.name, soft=soft)

    def plain(self, last, ref):
        choices = [fn.step, fn.step, fn.step, fn.same, fn.fussy, fn.sparse]
        function = self.rng.choice(choices + [fn.later] * 2 * ("async" in self.features))
        op = self.call(function, [last], x=self.rng.choice(ARITHMETIC)(ref) if self.rng.random() < 0.3 else ref)
        return op, op["x" if function is fn.same else "y"]

    def generator(self, last, ref):
        op = self.call(self.rng.choice([fn.spread, fn.brittle] + [fn.trickle] * ("async" in self.features)), [last], x=ref)
        return op, op["y"]

    def fork(self, last, ref, soft=False):
        (left, a), (right, b) = self.series(last, ref, 2), self.series(last, ref, 2)
        join = self.call(fn.both, [], a=a, b=b)
        self.link([left, right], join, soft)
        return join, join["y"]

    def race(self, last, ref):
        return self.fork(last, ref, soft=True)

    def branch(self, last, ref):
        chooser = self.name("branch")
        heads = [self.call(fn.step, [], x=ref, k=arm) for arm in range(self.rng.randint(2, 3))]
        cases = [(self.rng.choice(CONDITIONS)(ref), head.name) for head in heads[:-1]]
        default = self.rng.choice([heads[-1].name] * 4 + [None])
        op = BranchOp(name=chooser, cases=cases, default=default, inputs={ref.var: ref})
        self.link([last], op)
        for head in heads:
            self.link([op], head)
        if self.rng.random() < 0.3:
            op["matched"] >> PARENT[f"{chooser}_matched"]
        arms = [self.series(head, head["y"], 1) if self.rng.random() < 0.4 else (head, head["y"]) for head in heads]
        join = self.call(fn.both, [], a=arms[0][1], b=arms[-1][1])
        self.link([end for end, _ in arms], join, soft=self.rng.random() < 0.93)
        return join, join["y"]

    def scratch(self, last, ref):
        key = self.rng.choice("pq")
        if self.rng.random() < 0.6:
            last = self.call(fn.remember, [last], x=ref, key=key)
        op = self.call(fn.recall, [last], key=key) if self.rng.random() < 0.5 else self.call(fn.both, [last], a=SCRATCH[key], b=ref)
        return op, op["y"]

    def fields(self, last, ref):
        op = self.call(fn.describe, [last], x=ref)
        reader = self.call(fn.echo, [op], value=self.rng.choice(FIELDS)(op["row"]))
        reader["got"] >> PARENT[reader.name]
        return op, op["y"]

    def text(self, last, ref):
        mode, template = self.rng.choice([("json", '{{"a": {{"y": "{n}"}}}}'), ("xml", "<a><y>{n:03}</y></a>"), ("yaml", "a:\n  y: {n}")])
        writer = prompt.PromptOp(name=self.name("prompt"), inputs={"template": {"system": "{n:>5}", "user": template}, "n": ref})
        reader = ParserOp(name=self.name("parser"), format=mode, extract=["a.y: int"], inputs={"text": writer["messages"][1]["content"]})
        self.link([last], writer)
        self.link([writer], reader)
        return reader, reader["y"]

    def nested(self, last, ref):
        graph = build(self.rng, self.name("graph"), self.depth + 1, self.features, ref)
        self.link([last], graph)
        return graph, graph["x" if graph._loop_config else "y"]

    def series(self, last, ref, longest):
        for _ in range(self.rng.randint(1, longest)):
            names = [name for name in self.features if hasattr(self, name) and (name != "nested" or self.depth < 2)]
            name = self.rng.choice(names + ["plain"] * 2) if self.count < 9 else "plain"
            last, ref = getattr(self, name)(last, ref)
            if self.rng.random() < 0.15 and last.outputs.get(ref.var):
                ref >> PARENT[self.rng.choice(["shared", last.name, last.name])]
        return last, ref


def build(rng, name, depth, features, given):
    loops = "loop" in features and rng.random() < 0.5
    if loops:
        graph = GraphOp.loop(name=name, until=rng.choice(UNTIL), max_iterations=rng.randint(1, 6), x=given)
    else:
        graph = GraphOp(name=name, inputs={"x": given})
    with graph:
        author = Author(rng, graph, depth, features)
        first = author.call(fn.step, [START], x=PARENT["x"])
        last, ref = author.series(first, first["y"], 4 - depth)
        final = author.call(fn.both, [last], a=ref, b=rng.choice([PARENT["x"], first["y"], None]))
        if loops:
            final["y"] >> PARENT["x"]
        final >> END
    return graph


def generate(seed):
    """Gives a graph, its inputs and its scratch entries."""
    rng = random.Random(seed)
    choices = ["generator", "fork", "race", "branch", "scratch", "fields", "text", "nested", "loop", "async"]
    graph = build(rng, "main", 0, rng.sample(choices, rng.randint(1, 6)), rng.choice([None, 7]))
    return graph, {"x": rng.randint(0, 40)} if rng.random() < 0.95 else {}, {"p": rng.randint(0, 9)}
