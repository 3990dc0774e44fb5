"""The functions in the generated graphs. `twins.ts` has the same ones in TypeScript."""

import asyncio

from operonx import SCRATCH


def step(x, k=1):
    return {"y": (x * 3 + k) % 97}


def same(x):
    return {"x": x}


def both(a=None, b=None):
    return {"y": ((a or 0) * 5 + (b or 0)) % 89, "seen": [a, b]}


def fussy(x):
    if x % 3 == 0:
        raise ValueError("a multiple of three")
    return {"y": x + 1}


def sparse(x):
    if x % 2 == 0:
        return {"y": None}
    return {"y": x, "odd": True}


def describe(x):
    return {"y": x, "row": {"n": x, "tags": [x, x + 2], "label": f" item {x} "}}


def echo(value=None):
    return {"got": value}


def remember(x, key):
    SCRATCH[key] = x
    return {"y": x + 2}


def recall(key):
    return {"y": SCRATCH[key]}


def spread(x):
    for index in range(x % 4):
        yield {"y": x + index}


def brittle(x):
    yield {"y": x}
    if x % 2 == 0:
        raise ValueError("even")
    yield {"y": x + 5}


async def later(x):
    await asyncio.sleep(0)
    if x % 7 == 0:
        raise ValueError("a multiple of seven")
    return {"y": x + 4}


async def trickle(x):
    for index in range(x % 3 + 1):
        await asyncio.sleep(0)
        yield {"y": x * 2 + index}
