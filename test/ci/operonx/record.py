"""Records what Operonx's Python engine gives: record.py SEED COUNT FILE. It is given no tracer and no resources."""

import asyncio
import json
import logging
import random
import sys
import warnings

import expressions
import graphs
import quirks
from operonx import Operon
from operonx.tools.pack import _scrub


async def run(seed, repairs, synchronous=False):
    graph, inputs, scratch = graphs.generate(seed)
    if synchronous:
        quirks.make_synchronous(graph)
    seen = set()
    with quirks.watching(seen) as patches:
        for name in repairs:
            patches.enter_context(quirks.REPAIRS[name]())
        try:
            result = await Operon(graph).run(inputs, scratch=scratch)
            outcome = {"value": {key: value for key, value in result.items() if key != "$state"}}
        except TypeError:
            outcome = {"raises": True}
    return {"repairs": repairs, "seen": sorted(seen), "outcome": outcome}


async def record_graph(seed):
    graph, inputs, scratch = graphs.generate(seed)
    graph.build()
    runs = [await run(seed, repairs) for repairs in [[], *([name] for name in quirks.REPAIRS), list(quirks.REPAIRS)]]
    spec = {**_scrub(graph.serialize()), "schema_version": "1.0"}
    record = {"seed": seed, "graph": spec, "inputs": inputs, "scratch": scratch, "runs": runs}
    if graph.bound == "io" and ("race" in runs[-1]["seen"] or "remember" in json.dumps(spec)):
        record["synchronous"] = await run(seed, list(quirks.REPAIRS), synchronous=True)
    return record


async def main(seed, count, path):
    rng = random.Random(seed)
    records = {
        "graphs": [await record_graph(seed * 1_000_000 + index) for index in range(count)],
        "transforms": [expressions.transform(rng) for _ in range(5000)],
        "templates": [expressions.template(rng) for _ in range(5000)],
        "untils": [expressions.until(rng) for _ in range(2000)],
        "parsings": [await expressions.parsing(rng) for _ in range(2000)],
    }
    with open(path, "w", encoding="utf-8") as file:
        json.dump(records, file)


logging.disable()
warnings.simplefilter("ignore")
asyncio.run(main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]))
