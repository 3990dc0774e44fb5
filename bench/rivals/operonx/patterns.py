"""Operonx's six headline patterns, as graphs for its Python engine to run and to serialise."""

from typing import Any

from operonx import END, START, graph, op
from operonx.core import Ref
from operonx.core.ops import Branch

Outputs = dict[str, Any]

# The current run's traces, most of which reach no result.
traces: list[float] = []


@op
def bench_noop(x: int) -> Outputs:
    return {"x": x}


@op
def bench_matrix(x: int, size: int) -> Outputs:
    indices = range(size)
    a = [[float(row + col) for col in indices] for row in indices]
    b = [[float(row * col + 1) for col in indices] for row in indices]
    product = [[0.0] * size for _ in indices]
    for sums, left in zip(product, a):
        for col in indices:
            total = 0.0
            for inner in indices:
                total += left[inner] * b[inner][col]
            sums[col] = total
    trace = sum(product[at][at] for at in indices)
    traces.append(trace)
    return {"x": x, "trace": trace}


@op
def classify(score: int) -> Outputs:
    grade = "excellent" if score >= 90 else "good" if score >= 70 else "average" if score >= 50 else "fail"
    return {"score": score, "grade": grade}


@op
def process_grade(grade: str, score: int) -> Outputs:
    return {"result": f"{grade}:{score}", "x": score}


@op
def merge_two(a: int, b: int) -> Outputs:
    return {"merged": a, "x": a, "b": b}


@op
def combine_all(
    r1: int | None = None, r2: int | None = None, r3: int | None = None, r4: int | None = None, r5: int | None = None
) -> Outputs:
    combined = [value for value in (r1, r2, r3, r4, r5) if value is not None]
    return {"combined": combined, "count": len(combined)}


def chain(step: Any, length: int, x: Ref, **shared: Ref) -> None:
    """Wires `length` copies of an op or graph from START to END, each reading the previous one's `x`."""
    last = START
    for at in range(length):
        node = step(x=x, name=f"step{at}", **shared)
        last >> node
        last, x = node, node["x"]
    last >> END


def combine(entries: list[Any], read: list[Any]) -> Any:
    """Starts all of `entries` and waits for them in a `combine_all` of the `x` of those in `read`."""
    combined = combine_all(name="combine", **{f"r{at}": node["x"] for at, node in enumerate(read, 1)})
    for node in entries:
        START >> node >> combined
    return combined


@graph
def linear_500(x: Ref) -> None:
    chain(bench_noop, 500, x)


@graph
def three_noops(x: Ref) -> None:
    chain(bench_noop, 3, x)


@graph
def nested_stage(x: Ref) -> None:
    left, right = three_noops(x=x, name="left"), three_noops(x=x, name="right")
    merged = merge_two(a=left["x"], b=right["x"], name="merge")
    START >> [left, right] >> merged >> END


@graph
def nested_10(x: Ref) -> None:
    chain(nested_stage, 10, x)


@graph
def branching_10(score: Ref) -> None:
    last = START
    for at in range(10):
        graded = classify(score=score, name=f"classify{at}")
        arms = {
            grade: process_grade(grade=graded["grade"], score=graded["score"], name=f"{grade}{at}")
            for grade in ("excellent", "good", "average", "fail")
        }
        cases = Branch(f"route{at}")
        for grade in ("excellent", "good", "average"):
            cases.if_(graded["grade"] == grade, arms[grade])
        route = cases.else_(arms["fail"])
        joined = bench_noop(x=graded["score"], name=f"join{at}")
        last >> graded >> route
        for arm in arms.values():
            route >> arm >> ~joined
        last, score = joined, joined["x"]
    last >> END


@graph
def matrix_chain_5x100(x: Ref, size: Ref) -> None:
    chain(bench_matrix, 5, x, size=size)


@graph
def cpu_contention_5h_10l_30m(x: Ref, size: Ref) -> None:
    heavy = [bench_matrix(x=x, size=size, name=f"heavy{at}") for at in range(5)]
    light = [bench_noop(x=x, name=f"light{at}") for at in range(10)]
    combine(heavy + light, heavy[:4] + light[-1:]) >> END


@graph
def production_line(score: Ref, size: Ref, threshold: int) -> None:
    graded = classify(score=score, name="classify")
    passed, failed = (
        process_grade(grade=graded["grade"], score=graded["score"], name=name) for name in ("passed", "failed")
    )
    route = Branch("route").if_(graded["score"] >= threshold, passed).else_(failed)
    matrix = bench_matrix(x=graded["score"], size=size, name="matrix")
    START >> graded >> route
    for arm in (passed, failed):
        route >> arm >> ~matrix
    matrix >> END


@graph
def production_5(score: Ref, size: Ref) -> None:
    lines = [production_line(score=score, size=size, threshold=50 + at, name=f"line{at}") for at in range(5)]
    combined = combine(lines, lines)
    combined >> bench_noop(x=combined["count"], name="finish") >> END
