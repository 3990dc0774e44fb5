"""Runs definitions with model nodes on NeoGraph: `models.py CASES_JSON`. Its tools mirror those in `models.test.ts`."""

import json
import sys
from urllib.parse import urlsplit

import neograph_engine as ng
from neograph_engine.llm import SchemaProvider

NUMBERS = {"type": "object", "properties": {"a": {"type": "number"}, "b": {"type": "number"}}, "required": ["a", "b"]}


class Divide(ng.Tool):
    def get_name(self) -> str:
        return "divide"

    def get_definition(self) -> ng.ChatTool:
        return ng.ChatTool(name="divide", description="Divides a by b.", parameters=NUMBERS)

    def execute(self, arguments: dict) -> str:
        if arguments["b"] == 0:
            raise ValueError("b is zero")
        return json.dumps({"quotient": arguments["a"] / arguments["b"]}, separators=(",", ":"))


def provider(url: str) -> SchemaProvider:
    parts = urlsplit(url)
    path = f"{parts.path}/chat/completions"
    connection = {"base_url": f"http://{parts.netloc}", "paths": {"buffered": path, "streaming": path}}
    descriptor = {"descriptor_version": 1, "revision": 1, "id": "loopback", "family": "openai.chat"}
    return SchemaProvider(ng.load_provider_descriptor(json.dumps({**descriptor, "connection": connection})))


def run(case: dict) -> dict:
    tools = [Divide()] if case.get("hasTools") else []
    context = ng.NodeContext(provider=provider(case["url"]), tools=tools, model="m", instructions=case.get("instructions", ""))
    try:
        engine = ng.GraphEngine.compile(case["definition"], context, None, stderr_notices=False)
        result = engine.run(ng.RunConfig(thread_id="", input=case["input"]))
    except Exception as error:
        return {"failure": str(error)}
    return {"state": {name: channel["value"] for name, channel in result.output["channels"].items()}}


print(json.dumps([run(case) for case in json.loads(sys.argv[1])]))
