"""Random transforms, templates, `until` conditions and texts to parse, each with what Python makes of it."""

import json

from operonx import ParserOp
from operonx.core.states.ref import Ref

NUMBERS = [0, 1, -1, 2, 3, -7, 65, 1234567, 0.5, 2.5, -0.125, 0.1, 5.25, 1234.5678, 1e-7, 99999.95, True, False]
VALUES = NUMBERS + ["", "a", "it's", " Ab c\n", "é😀", "%s!", "%05.1f", "%#x", [], [1, 2], [1, "a"], ["b", "a"], {}, {"a": 1}, {"a": [None]}]
BINARY = [p + n for n in "add sub mul truediv floordiv mod pow matmul and_ or_".split() for p in ["", "r"]]
BINARY += "eq ne lt le gt ge contains getitem".split()
METHODS = "upper lower title capitalize strip lstrip rstrip split join replace startswith endswith find index count get isdigit isalpha format".split()
TEXTS = {
    "json": ['{"a": {"b": %s}}', '```json\n{"a": {"b": %s}}\n```', '{"a": [%s]}', "%s"],
    "yaml": ["a:\n  b: %s", "a: {b: %s}", "```\na:\n  b: 1\n  b: %s\n```"],
    "xml": ["<a><b>%s</b></a>", "So: <a x='1'><b>0</b><b>%s</b></a><c/>", "<a><b><c>%s</c></b><b><c/></b></a>", "<a><b>%s</a>"],
}
LEAVES = ["1", "-2.5", '" 7 "', '"1_0"', "true", "null", "No", "y", "on", "010", "09", "0x1f", "1e3", "1:30", "~", "", '"x"', "[1, 2]"]
LEAVES += ["&lt;&#65;", "&nbsp;", "<![CDATA[<]]>", "a<!-- c -->b", ".5", "1_000"]


def outcome(work):
    try:
        return {"value": json.loads(json.dumps(work(), allow_nan=False))}
    except Exception as error:
        return {"raises": True, "reason": str(error)}


def transform(rng):
    kind = rng.random()
    if kind < 0.1:
        transforms = [(rng.choice(["neg", "pos", "abs", "not_"]), ())]
    elif kind < 0.35:
        args = [rng.choice(["", "a", " ", "b"]) for _ in range(rng.choice([0, 1, 1, 2]))]
        transforms = [("getattr", (rng.choice(METHODS),)), ("call", (args, {}))]
    else:
        transforms = [(rng.choice(BINARY), (rng.choice(VALUES),))]
    pool = [value for value in VALUES if value != 1234567]
    value = rng.choice(pool if "pow" in transforms[0][0] or "mul" in transforms[0][0] else VALUES)
    if transforms[0][1] == (1234567,) and ("pow" in transforms[0][0] or "mul" in transforms[0][0]):
        return transform(rng)
    return {"value": value, "transforms": transforms, "python": outcome(lambda: Ref("main", "v", transforms).execute(value))}


def template(rng):
    parts = [["<", ">", "^", "=", "*^", "0="], "+- ", "z", "#", "0", ["1", "8", "13", "{w}"], ",_", [".0", ".2", ".7"], "sdfFeEgG%xXbo"]
    spec = "".join(rng.choice(part) for part, chance in zip(parts, [2, 2, 0.5, 1, 2, 5, 2, 4, 7]) if rng.random() < chance / 10)
    field = rng.choice(["v"] * 12 + ["v[0]", "v[a]", "v!r", "v!a", "absent", ""])
    text = rng.choice(["{%s:%s}"] * 12 + ["{{{%s:%s}}}", "{%s:%s}}", "{%s:%s"]) % (field, spec)
    value = rng.choice(NUMBERS + VALUES)
    return {"template": text, "value": value, "python": outcome(lambda: text.format_map({"v": value, "w": 6}))}


def until(rng):
    def expression(depth):
        if depth == 0:
            return rng.choice(["a", "a", "b", "b", "2", "0", "1.5", "'a'", "None", "True", "[1, 2]", "b[0]"])
        shapes = ["(%s %s %s)", "%s %s %s", "%s %s %s", "(not %s %s %s)", "-%s %s %s", "(%s %s %s if a else b)"]
        symbol = rng.choice(["+", "-", "*", "/", "//", "%", "==", "!=", "<", ">=", "and", "or", "in", "not in"])
        return rng.choice(shapes) % (expression(depth - 1), symbol, expression(rng.randrange(depth)))

    source, outputs = expression(rng.randint(1, 2)), {"a": rng.choice(NUMBERS[:7] + [None]), "b": rng.choice(VALUES[8:])}
    return {"until": source, "outputs": outputs, "python": outcome(lambda: bool(eval(source, {"__builtins__": {}}, dict(outputs))))}


async def parsing(rng):
    mode = rng.choice(list(TEXTS))
    schema = ["a.b" + rng.choice(["", ": int", ": Float", ": str", ": bool"]), "a.absent: str"]
    text = rng.choice(TEXTS[mode]) % rng.choice(LEAVES)
    validators = rng.choice([None, None, {"b": [1, "x"]}, {"b": ["@other", True]}])
    python = await ParserOp(name="parser", format=mode, extract=schema).core(text, validators=validators)
    return {"input": {"text": text, "mode": mode, "schema": schema, "validators": validators}, "python": python}
