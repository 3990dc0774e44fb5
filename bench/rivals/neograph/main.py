"""Times NeoGraph's current release, with nodes in Python, as ../program.mjs asks: main.py chain|fanOut SIZE"""

import sys
from collections.abc import Callable
from itertools import pairwise

import neograph_engine as ng
from program import serve

Writes = dict[str, tuple[str, Callable[[ng.GraphState], object]]]


class Writer(ng.GraphNode):
    def __init__(self, name: str, channel: str, compute: Callable[[ng.GraphState], object]) -> None:
        super().__init__()
        self.name, self.channel, self.compute = name, channel, compute

    def get_name(self) -> str:
        return self.name

    def run(self, given: ng.NodeInput) -> list[ng.ChannelWrite]:
        return [ng.ChannelWrite(self.channel, self.compute(given.state))]


def chain(length: int) -> tuple[Writes, list[tuple[str, str]]]:
    nodes: Writes = {f"n{at}": ("x", lambda state: (state.get("x") or 0) + 1) for at in range(length)}
    return nodes, list(pairwise(["__start__", *nodes, "__end__"]))


def fan_out(width: int) -> tuple[Writes, list[tuple[str, str]]]:
    workers: Writes = {f"w{n}": ("results", lambda _, n=n: [n]) for n in range(1, width + 1)}
    edges = [edge for name in workers for edge in pairwise(["__start__", name, "summarizer"])]
    summarizer = ("count", lambda state: len(state.get("results")))
    return {**workers, "summarizer": summarizer}, [*edges, ("summarizer", "__end__")]


def main(workload: str, size: int) -> None:
    nodes, edges = {"chain": chain, "fanOut": fan_out}[workload](size)
    ng.NodeFactory.register_type("writer", lambda name, _settings, _context: Writer(name, *nodes[name]))
    definition = {
        "channels": {name: {"reducer": "append" if name == "results" else "overwrite"} for name, _ in nodes.values()},
        "nodes": {name: {"type": "writer"} for name in nodes},
        "edges": [{"from": source, "to": target} for source, target in edges],
    }
    engine = ng.GraphEngine.compile(definition, ng.NodeContext(), None, stderr_notices=False)
    config = ng.RunConfig(max_steps=size + 1)
    serve(
        lambda: engine.run(config),
        lambda result: {name: channel["value"] for name, channel in result.output["channels"].items()},
    )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
