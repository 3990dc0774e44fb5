"""Times one pattern on Operonx's Python engine: main.py PATTERN INPUTS

Prints one run's result and traces as JSON. Each line of input is then a number of milliseconds to keep running
for, and is answered with a run's median milliseconds.
"""

import asyncio
import json
import logging
import sys
from statistics import median
from time import perf_counter
from typing import Any

from operonx import Operon

import patterns


async def run(engine: Operon, inputs: dict[str, int]) -> dict[str, Any]:
    patterns.traces.clear()
    return await engine.run(inputs)


async def sample(engine: Operon, inputs: dict[str, int], budget_ms: float) -> float:
    times: list[float] = []
    end = perf_counter() + budget_ms / 1e3
    while (start := perf_counter()) < end or not times:
        await run(engine, inputs)
        times.append((perf_counter() - start) * 1e3)
    return median(times)


async def main(pattern: str, inputs: dict[str, int]) -> None:
    # Operonx would warn of each op that takes over 100 ms.
    logging.disable(logging.WARNING)
    engine = Operon(getattr(patterns, pattern)(name=pattern, **dict.fromkeys(inputs)))
    result = await run(engine, inputs)
    del result["$state"]
    print(json.dumps({"result": result, "traces": patterns.traces}), flush=True)
    for line in sys.stdin:
        print(await sample(engine, inputs, float(line)), flush=True)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], json.loads(sys.argv[2])))
