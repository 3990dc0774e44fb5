"""The Python side of program.mjs."""

import json
import sys
from collections.abc import Callable
from statistics import median
from time import perf_counter


def serve(work: Callable[[], object], result_of: Callable[[object], object] = lambda result: result) -> None:
    print(json.dumps(result_of(work())), flush=True)
    for line in sys.stdin:
        times: list[float] = []
        spent_ms = 0.0
        while spent_ms < float(line):
            start = perf_counter()
            work()
            times.append((perf_counter() - start) * 1e3)
            spent_ms += times[-1]
        print(median(times), flush=True)
