"""Runs cases on NeoGraph: `reference.py CASES.json RESULTS.json`. Its registry mirrors the one in `ours.ts`."""

import json
import os
import sys
import tempfile
from collections import Counter

import neograph_engine as ng

MAX_STEPS = 50
MOST_PAUSES = 200
MOST_CALLS = 3000

calls: Counter = Counter()
steps: set = set()


class Work(ng.GraphNode):
    def __init__(self, name: str, settings: dict) -> None:
        super().__init__()
        self.name = name
        self.settings = settings

    def get_name(self) -> str:
        return self.name

    def run(self, given: ng.NodeInput) -> object:
        settings = self.settings
        calls[settings["id"]] += 1
        steps.add(given.ctx.step)
        if calls[settings["id"]] <= settings.get("failures", 0) or sum(calls.values()) > MOST_CALLS:
            raise RuntimeError("failed on purpose")
        seen = given.state.get(settings["reads"]) if "reads" in settings else None
        entry = [self.name, len(given.state.get("log")), seen]
        writes = [ng.ChannelWrite(*pair) for pair in [("log", [entry]), *settings["writes"].items()]]
        return ng.NodeResult(writes, ng.Command(settings["jump"])) if "jump" in settings else writes


def number(value: object) -> float:
    return value if type(value) in (int, float) else 0


ng.NodeFactory.register_type("work", lambda name, settings, _context: Work(name, settings))
ng.ReducerRegistry.register_reducer("sum", lambda value, write: number(value) + number(write))
ng.ReducerRegistry.register_reducer("pair", lambda value, write: [value[-1] if value and type(value) is list else value, write])
ng.ConditionRegistry.register_condition("by_length", lambda state: ["zero", "one", "two"][len(state.get("log")) % 3])
ng.ConditionRegistry.register_condition("until_long", lambda state: "again" if len(state.get("log")) < 9 else "done")


def state_of(result: ng.RunResult) -> dict:
    return {name: channel["value"] for name, channel in result.output["channels"].items()}


def run(case: dict) -> dict:
    calls.clear()
    steps.clear()
    for path, definition in case["files"].items():
        with open(path, "w", encoding="utf-8") as file:
            json.dump(definition, file)
    store = ng.InMemoryCheckpointStore() if case["hasStore"] else None
    try:
        engine = ng.GraphEngine.compile(case["definition"], ng.NodeContext(), store, stderr_notices=False)
    except Exception as error:
        return {"status": "refused", "message": str(error)}
    pauses = []
    try:
        result = engine.run(ng.RunConfig(thread_id="t" if store else "", input=case["input"], max_steps=MAX_STEPS))
        while result.interrupted and len(pauses) < MOST_PAUSES:
            pauses.append(state_of(result))
            result = engine.resume("t")
    except Exception as error:
        return {"status": "failed", "message": str(error), "steps": len(steps)}
    if result.interrupted or result.max_steps_exhausted:
        return {"status": "endless", "steps": len(steps)}
    return {"status": "done", "state": state_of(result), "pauses": pauses, "calls": dict(calls), "steps": len(steps)}


def main(source: str, target: str) -> None:
    with open(source, encoding="utf-8") as file:
        cases = json.load(file)
    with open(target, "w", encoding="utf-8") as file, tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        json.dump([run(case) for case in cases], file)


if __name__ == "__main__":
    main(*sys.argv[1:])
