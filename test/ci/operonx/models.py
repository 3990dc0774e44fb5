"""Builds and runs graphs with model ops on Operonx: `models.py CASES_JSON FILE`. Its only resources are on loopback."""

import asyncio
import json
import logging
import sys
import tempfile
import warnings

from operonx import Operon
from operonx.core import END, PARENT, START, GraphOp
from operonx.core.registry import ResourceHub
from operonx.providers import EmbeddingOp, LLMOp, RerankOp, ask, chat
from operonx.tools.pack import _scrub


def node(case: dict):
    options = case["options"]
    inputs = {name: PARENT[name] for name in case["inputs"]}
    if case["kind"] in ("chat", "ask"):
        return {"chat": chat, "ask": ask}[case["kind"]](name="step", **options, **inputs)
    kind = {"llm": LLMOp, "embedding": EmbeddingOp, "rerank": RerankOp}[case["kind"]]
    return kind(name="step", inputs=inputs, **options)


async def run(case: dict) -> dict:
    with tempfile.NamedTemporaryFile("w", suffix=".yaml") as file:
        json.dump(case["resources"], file)
        file.flush()
        ResourceHub.set_instance(ResourceHub.from_yaml(file.name))
        with GraphOp(name="main") as graph:
            START >> node(case) >> END
        result = await Operon(graph).run(case["inputs"])
        spec = {**_scrub(graph.serialize()), "schema_version": "1.0"}
    return {"graph": spec, "result": {key: value for key, value in result.items() if key != "$state"}}


async def main(cases: str, path: str) -> None:
    records = [await run(case) for case in json.loads(cases)]
    with open(path, "w", encoding="utf-8") as file:
        json.dump(records, file)


logging.disable()
warnings.simplefilter("ignore")
asyncio.run(main(*sys.argv[1:]))
