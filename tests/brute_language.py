"""The whole expression language by Python's own eval, with fractions in place of floats.

It shares no code with leakbound. Parties are the plain dictionaries that `lb.Scenario` takes.
"""

import ast
import itertools
import math
import statistics
from collections import defaultdict, namedtuple
from fractions import Fraction


def _on_fractions(function):
    return lambda data, **keys: function([Fraction(value) for value in data], **keys)


def _quantiles(data, **keys):
    # From Python 3.13 on, one value is enough.
    if len(data) < 2:
        raise ValueError("too few")
    return statistics.quantiles(data, **keys)


FUNCTIONS = {
    **{
        name: _on_fractions(getattr(statistics, name))
        for name in ("mean", "median", "median_low", "median_high", "variance", "pvariance")
    },
    "quantiles": _on_fractions(_quantiles),
    "Fraction": Fraction,
    "_divide": lambda left, right: Fraction(left) / right,
    "_power": lambda base, exponent: Fraction(base) ** exponent if exponent < 0 else base**exponent,
}
FAULTS = (ZeroDivisionError, ValueError, IndexError, TypeError, AttributeError)


class _Exactly(ast.NodeTransformer):
    def visit_Constant(self, node):
        if isinstance(node.value, float):
            return ast.parse(f"Fraction('{node.value}')", mode="eval").body
        return node

    def visit_BinOp(self, node):
        self.generic_visit(node)
        name = {ast.Div: "_divide", ast.Pow: "_power"}.get(type(node.op))
        return ast.Call(ast.Name(name, ast.Load()), [node.left, node.right], []) if name else node


def compiled(text):
    tree = _Exactly().visit(ast.parse(text, mode="eval"))
    return compile(ast.fix_missing_locations(tree), "function", "eval")


def exactly(value):
    """A value of a scenario, or of a result, in one form that can be compared and hashed."""
    if isinstance(value, dict):
        return tuple(sorted((name, exactly(inner)) for name, inner in value.items()))
    if hasattr(value, "_asdict"):
        return exactly(value._asdict())
    if isinstance(value, float):
        return Fraction(str(value))
    if value is None or isinstance(value, str | int | Fraction):
        return value
    return tuple(map(exactly, value))


def value_of(code, names):
    return exactly(eval(code, FUNCTIONS | names))


def values_of(keys):
    if "values" in keys:
        values = list(map(exactly, keys["values"]))
        return values if isinstance(values[0], str) else sorted(values)
    (low, high), step = map(exactly, keys["range"]), exactly(keys.get("step", 1))
    return [low + k * step for k in range((high - low) // step + 1)]


def _repeated(choices, times):
    rows = itertools.product(choices, repeat=times)
    return [([value for value, _ in row], math.prod(p for _, p in row)) for row in rows]


def choices_of(keys):
    """Each input of a party, with its probability."""
    choices = _records(keys) if "fields" in keys else _scalars(keys)
    for key in ("length", "count"):
        choices = _repeated(choices, keys[key]) if key in keys else choices
    return choices


def _scalars(keys):
    values, prior = values_of(keys), keys.get("prior", "uniform")
    if isinstance(prior, str):
        weights = [1 if prior == "uniform" else rank for rank in range(1, len(values) + 1)]
    else:
        weights = [{exactly(v): w for v, w in prior.items()}.get(value, 0) for value in values]
    return [(value, Fraction(w, sum(weights))) for value, w in zip(values, weights, strict=True)]


def _records(keys):
    """A record's own prior is a list of rows, which give the fields that have none."""
    fields = keys["fields"]
    record = namedtuple("Record", fields)
    rows = keys.get("prior")
    joint = [name for name in fields if rows and "prior" not in fields[name]]
    choices = []
    for picks in itertools.product(*map(choices_of, fields.values())):
        chosen = dict(zip(fields, picks, strict=True))
        chance = math.prod(p for name, (_, p) in chosen.items() if name not in joint)
        if joint:
            matches = [all(exactly(row[n]) == chosen[n][0] for n in joint) for row in rows]
            chance *= Fraction(sum(matches), len(rows))
        choices.append((record(*(value for value, _ in picks)), chance))
    return choices


def draws(parties, *roles):
    """Each joint input of the parties in these roles, with its probability."""
    choices = {name: choices_of(keys) for name, keys in parties.items() if keys["role"] in roles}
    for picks in itertools.product(*choices.values()):
        inputs = {name: value for name, (value, _) in zip(choices, picks, strict=True)}
        yield inputs, math.prod(chance for _, chance in picks)


def with_noise(value, noise):
    """{opened: probability}, with a fresh offset for each number in the value."""
    if isinstance(value, tuple):
        rows = itertools.product(*(with_noise(cell, noise).items() for cell in value))
        return {tuple(cell for cell, _ in row): math.prod(p for _, p in row) for row in rows}
    if value is None or isinstance(value, str):
        return {value: 1}
    return {value + offset: chance for offset, chance in noise.items()}


def joint(function, parties, attack, constants=None, sought=None, noise=None):
    """{output: {(secret,): probability}}. The secret is the value of `sought`, or all targets."""
    code = compiled(function)
    goal = compiled(sought) if sought else None
    constants = constants or {}
    table = defaultdict(lambda: defaultdict(Fraction))
    others = [draw for draw in draws(parties, "spectator", "virtual") if draw[1]]
    for targets, chance in draws(parties, "target"):
        secret = value_of(goal, constants | targets) if goal else exactly(targets)
        for rest, weight in others if chance else []:
            output = value_of(code, constants | attack | targets | rest)
            for opened, share in (with_noise(output, noise) if noise else {output: 1}).items():
                table[opened][secret,] += chance * weight * share
    return table
