"""Random small scenarios with records, lists, words and decimals, without type errors."""

from fractions import Fraction

import brute_language

WORDS = ["red", "blue", "green"]
CONSTANTS = {"colours": WORDS, "weights": [2, Fraction(1, 2), -1], "limit": Fraction(3, 2)}
MOST_INPUTS = 300


def _weights(rng, values):
    chosen = {value: rng.randint(0, 3) for value in values} | {rng.choice(values): 2}
    return rng.choice(["uniform", "linear", chosen])


def _number(rng):
    return rng.choice(
        [
            {"values": [0, 1]},
            {"range": [-1, 1]},
            {"values": [-2, 3]},
            {"range": [0.0, 0.5], "step": 0.25},
            {"values": [-0.5, 1.2]},
            {"values": [10, 11, 12]},
        ]
    )


def _word(rng):
    return {"values": rng.sample(WORDS, rng.choice([2, 2, 3]))}


def _with_prior(rng, keys):
    return keys | {"prior": _weights(rng, brute_language.values_of(keys))}


def _record(rng):
    fields = {"kind": _word(rng), "pay": _number(rng)}
    if rng.random() < 0.5:
        return {"fields": {name: _with_prior(rng, keys) for name, keys in fields.items()}}
    values = {name: brute_language.values_of(keys) for name, keys in fields.items()}
    rows = [{name: rng.choice(values[name]) for name in fields} for _ in range(rng.randint(2, 6))]
    return {"fields": fields, "prior": rows}


KINDS = {
    "number": lambda rng: _with_prior(rng, _number(rng)),
    "word": lambda rng: _with_prior(rng, _word(rng)),
    "record": _record,
}


def parties(rng):
    """The parties, and the type of each name: a kind, or a list of one type."""
    while True:
        found, types = {}, {}
        roles = {"me": "target", "g": "spectator", "x": rng.choice(["attacker", "spectator"])}
        if rng.random() < 0.2:
            roles["g"] = rng.choice(["attacker", "target"])
        for name, role in roles.items():
            types[name] = rng.choice(["number", "number", "word", "record"])
            found[name] = KINDS[types[name]](rng) | {"role": role}
            if rng.random() < 0.25:
                found[name]["length"] = rng.randint(1, 3)
                types[name] = [types[name]]
            if name == "g":
                found[name]["count"] = rng.randint(1, 4)
                types[name] = [types[name]]
        size = 1
        for keys in found.values():
            members = keys.get("count", 1) * keys.get("length", 1)
            one = {key: keys[key] for key in keys.keys() - {"count", "length"}}
            size *= len(brute_language.choices_of(one)) ** members
        if size <= MOST_INPUTS:
            return found, types


class Expressions:
    """Each method writes an expression of one type. `names` has the type of each name in scope."""

    def __init__(self, rng, risky=False):
        self.rng, self.risky, self.made = rng, risky, 0

    def pick(self, *forms):
        return f"({self.rng.choice(forms)()})"

    def leaves(self, wanted, names):
        """The names and their parts that have this type."""
        pending, found = list(names.items()), []
        while pending:
            text, kind = pending.pop()
            found += [text] * (kind == wanted)
            if kind == "record":
                pending += [(f"{text}.kind", "word"), (f"{text}.pay", "number")]
            elif isinstance(kind, list) and (wanted != kind[0] or self.rng.random() < 0.3):
                pending.append((f"{text}[{self.rng.choice([0, -1])}]", kind[0]))
        # Later names are those of loops, which are the likeliest to be mishandled.
        return found + [text for text in found if text.startswith("v")] * 2

    def fresh(self):
        self.made += 1
        return f"v{self.made}"

    def number(self, depth, names):
        rng = self.rng
        if depth <= 0:
            literals = ["2", "(-1)", "0.5", "1.25", "limit", "0"]
            found = self.leaves("number", names)
            return rng.choice(found) if found and rng.random() < 0.85 else rng.choice(literals)

        def a():
            return self.number(rng.randint(0, depth - 1), names)

        def xs(kind="number"):
            return self.list(kind, depth - 1, names)

        def some(kind="number"):
            return f"[{self.of(kind, 0, names)}, *{xs(kind)}]"

        def two():
            return f"[{a()}, *{some()}]"

        def test():
            return self.test(depth - 1, names)

        def guarded():
            divisor = a()
            return f"{a()} {rng.choice(['/', '//', '%'])} {divisor} if {divisor} else {a()}"

        def extreme():
            return rng.choice(["min", "max"])

        def mean_if_any():
            values = xs()
            return f"mean({values}) if len({values}) >= 1 else 7"

        forms = [
            *(lambda: f"{a()} + {a()}", lambda: f"{a()} - {a()}", lambda: f"{a()} * {a()}"),
            *(lambda: f"{a()} / 3", lambda: f"{a()} / -0.4", lambda: f"{a()} // 0.75", guarded),
            *(lambda: f"{a()} % 1.5", lambda: f"{a()} / (1 + abs({a()}))", lambda: f"-{a()}"),
            *(lambda: f"{a()} ** 2", lambda: f"2 ** -2 * {a()}", lambda: f"0.5 ** {test()}"),
            *(lambda: f"round({a()})", lambda: f"round({a()}, {rng.choice([1, -1])})", test),
            *(lambda: f"round({a()} / 2)", lambda: f"int({a()})", mean_if_any),
            *(lambda: f"{a()} if {test()} else {a()}", lambda: f"{a()} or {a()}"),
            *(lambda: f"{a()} and {a()}", lambda: f"sum({xs()})", lambda: f"len({xs('word')})"),
            lambda: f"{rng.choice(['mean', 'median', 'median_low', 'pvariance'])}({some()})",
            *(lambda: f"variance({two()})", lambda: f"{self.quantiles(two())}[-1]"),
            *(lambda: f"{extreme()}({some()})", lambda: f"{extreme()}({xs()}, default={a()})"),
            lambda: f"{extreme()}({some()}, key={self.key('number', depth, names)})",
            *(lambda: f"{two()}[{rng.choice([0, 1, -1, -2])}]", lambda: f"{two()}[{test()}]"),
            *(lambda: f"sorted({two()})[{test()} - 1]", lambda: f"weights[{test()} + {test()}]"),
            lambda: f"{xs('word')}.count({self.word(depth - 1, names)})",
            lambda: f"colours.index({self.word(depth - 1, names)})",
            lambda: f"{self.maybe(depth - 1, names)} or {a()}",
            lambda: f"{extreme()}(zip({some()}, {some()}))[1]",
        ]
        if record := self.record(depth - 1, names):
            forms += [lambda: f"{record}.pay"] * 3
        if self.risky:
            forms += [
                *(lambda: f"{a()} / {a()}", lambda: f"{a()} % {a()}", lambda: f"mean({xs()})"),
                *(lambda: f"variance({xs()})", lambda: f"{self.quantiles(xs())}[0]"),
                *(lambda: f"{extreme()}({xs()})", lambda: f"median({xs()})"),
                *(lambda: f"{self.maybe(depth - 1, names)} + 1", lambda: f"{a()} ** -1"),
                *(lambda: f"[1, 1 / {a()}][0]", lambda: f"[{a()}, 2][2 * {test()}]"),
                *(lambda: f"len([1 / {a()}])", lambda: f"{some()}.index({a()})"),
            ]
        return self.pick(*forms)

    def quantiles(self, values):
        method = self.rng.choice(["", ", method='inclusive'"])
        return f"quantiles({values}, n={self.rng.choice([2, 4, 5])}{method})"

    def key(self, kind, depth, names):
        name = self.fresh()
        inner = names | {name: kind}
        first, second = (self.number(min(depth - 1, 1), inner) for _ in range(2))
        return f"lambda {name}: {self.rng.choice([first, first, f'({first}, {second})'])}"

    def test(self, depth, names):
        rng = self.rng

        def a(kind="number"):
            return self.of(kind, rng.randint(0, depth), names)

        forms = [
            lambda: f"{a()} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {a()}",
            lambda: f"{a()} > {a()}",
            lambda: f"{a('word')} {rng.choice(['==', '!='])} {a('word')}",
        ]
        if depth > 0:
            kind = rng.choice(["number", "word"])
            forms += [
                lambda: (
                    f"{a(kind)} {rng.choice(['in', 'not in'])} {self.list(kind, depth - 1, names)}"
                ),
                lambda: f"{rng.choice(['any', 'all'])}({self.list('number', depth - 1, names)})",
                lambda: f"{self.maybe(depth - 1, names)} is None",
                lambda: f"{self.maybe(depth - 1, names)} == {self.maybe(0, names)}",
                lambda: f"{self.list(kind, depth - 1, names)} == {self.list(kind, 0, names)}",
                lambda: f"({a()}, {a()}) < ({a()}, {a()})",
                lambda: f"not {self.list(kind, depth - 1, names)}",
                lambda: f"{self.test(depth - 1, names)} and {self.test(0, names)}",
            ]
        return self.pick(*forms)

    def word(self, depth, names):
        found = self.leaves("word", names)
        if depth <= 0:
            return self.rng.choice([*found, *found, repr(self.rng.choice(WORDS))])
        return self.pick(
            lambda: f"{self.word(0, names)} if {self.test(depth - 1, names)} else 'red'",
            lambda: f"colours[{self.test(depth - 1, names)}]",
            lambda: f"max(colours, key={self.list('word', depth - 1, names)}.count)",
            lambda: f"min(colours, key={self.key('word', depth, names)})",
        )

    def record(self, depth, names):
        one, other = (self.rng.choice(self.leaves("record", names) or [None]) for _ in range(2))
        if depth <= 0 or None in (one, other):
            return one
        some = f"[{one}, *{self.list('record', depth - 1, names)}]"
        return self.pick(
            lambda: f"{one} if {self.test(depth - 1, names)} else {other}",
            lambda: f"max({some}, key={self.key('record', depth, names)})",
            lambda: f"sorted({some}, key={self.key('record', depth, names)})[-1]",
        )

    def maybe(self, depth, names):
        value, test = self.number(depth, names), self.test(depth, names)
        return self.pick(
            lambda: f"{value} if {test} else None",
            lambda: f"None if {test} else {value}",
            lambda: f"({value} if {self.test(0, names)} else None) if {test} else None",
            lambda: f"max({self.list('number', depth, names)}, default=None)",
        )

    def of(self, kind, depth, names):
        return getattr(self, kind)(depth, names)

    def list(self, kind, depth, names):
        rng = self.rng

        def xs(own=kind):
            return self.list(own, depth - 1, names)

        def comprehension(loops=1):
            inner, clauses = dict(names), ""
            for _ in range(loops):
                lists = [(text, k[0]) for text, k in inner.items() if isinstance(k, list)]
                source, element = rng.choice(lists or [("weights", "number")])
                if depth > 0 and rng.random() < 0.4:
                    element = rng.choice(["number", "word"])
                    source = self.list(element, depth - 1, inner)
                inner[name := self.fresh()] = element
                clauses += f" for {name} in {source}"
                clauses += f" if {self.test(0, inner)}" if rng.random() < 0.3 else ""
            element = self.of(kind, min(depth, 1), inner) or self.of(kind, 0, names)
            return f"[{element}{clauses}]"

        def in_step():
            first, second = self.fresh(), self.fresh()
            source = rng.choice([f"zip({xs('number')}, {xs()})", f"enumerate({xs()}, 1)"])
            element = self.of(kind, 1, names | {first: "number", second: kind})
            return f"[{element} for {first}, {second} in {source}]"

        forms = [comprehension, comprehension]
        forms += [lambda text=text: text for text in self.leaves([kind], names)]
        if depth > 0:
            order = f"key={self.key(kind, 1, names)}, " * (kind == "record" or rng.random() < 0.4)
            forms += [
                *(lambda: comprehension(2), in_step, lambda: f"{xs()} + {xs()}"),
                lambda: f"sorted({xs()}, {order}reverse={rng.choice([True, False])})",
                lambda: f"{xs()}[{rng.choice(['1:', ':2', '1:3', '::2'])}]",
                lambda: f"{xs()} if {self.test(0, names)} else {xs()}",
            ]
        return self.pick(*forms) if kind != "record" or self.leaves(kind, names) else "[]"

    def output(self, names):
        depth = self.rng.choice([1, 2, 2])
        return self.pick(
            *[lambda: self.number(depth, names)] * 4,
            lambda: self.word(depth, names),
            lambda: self.maybe(depth - 1, names),
            lambda: self.list(self.rng.choice(["number", "word"]), depth - 1, names),
            lambda: f"[{self.maybe(0, names)}, [{self.number(1, names)}, {self.word(0, names)}]]",
            lambda: f"[{self.number(1, names)}, 1] if {self.test(0, names)} else None",
        )
