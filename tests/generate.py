"""Random small scenarios. Hypothesis draws the seed, so that a failure can be replayed."""

import math
import random

from hypothesis import strategies as st

import brute

rngs = st.integers(0, 2**32).map(random.Random)
ALPHAS = [0.3, 0.95, 1, 1.05, 2, 7, math.inf]


def party(rng, role, most=4, count=None):
    size = rng.randint(2, most)
    if rng.random() < 0.3:
        found = {"values": rng.sample(range(-6, 9), size)}
    else:
        low, step = rng.randint(-3, 2), rng.choice([1, 1, 1, 2, 3])
        found = {"range": [low, low + (size - 1) * step], "step": step}
    values = brute.domain(found)
    weights = {value: rng.randint(0, 4) for value in values} | {rng.choice(values): 2}
    found |= {"role": role, "prior": rng.choice(["uniform", "linear", weights])}
    return found | ({"count": count} if count else {})


def parties(rng):
    found = {
        "x": party(rng, "attacker", 3),
        "y": party(rng, "target"),
        "z": party(rng, "spectator", 3),
    }
    extra = rng.choice(["spectator", "spectator", "spectator", "attacker", "target"])
    found["g"] = party(rng, extra, 3, rng.randint(1, 4 if extra == "spectator" else 2))
    if rng.random() < 0.5:
        found["w"] = party(
            rng, rng.choice(["spectator", "spectator", "attacker"]), 2, rng.choice([None, None, 2])
        )
    return found


class Expressions:
    def __init__(self, rng, parties, risky=False):
        self.rng, self.risky = rng, risky
        self.singles = [name for name, party in parties.items() if "count" not in party]
        self.groups = [name for name, party in parties.items() if "count" in party]

    def number(self, depth, bound=()):
        rng = self.rng
        if depth <= 0:
            names = [*self.singles, *bound, *bound, *bound]
            return rng.choice(names) if rng.random() < 0.85 else f"({rng.randint(-3, 5)})"
        a, b, c = (self.number(rng.randint(0, depth - 1), bound) for _ in range(3))
        items, small = self.items(depth - 1, bound), rng.choice([2, 3, 4, -3])
        forms = [
            *(f"{a} + {b}", f"{a} + {b} + {c}", f"{a} - {b}", f"{a} * {b}", f"{small} * {a}"),
            *(
                f"{a} // {small}",
                f"{a} % {small}",
                f"{a} // {b} if {b} else {c}",
                f"{a} % ({b} or 5)",
            ),
            *(f"-{a}", f"~{a}", f"not {a}", f"abs({a})", f"{a} ** 2", f"{a} << 2", f"{a} >> 1"),
            *(f"{a} {rng.choice('&|^')} {b}", f"{a} {rng.choice(['and', 'or'])} {b}"),
            f"{a} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {b}",
            *(
                f"{a} < {b} <= {c}",
                f"{a} if {b} else {c}",
                f"{a} ** ({b} % 3)",
                f"{a} >> ({b} & 3)",
            ),
            *(
                f"{a} << ({b} % 3)",
                f"{a} * 2 ** 70 + {b}",
                f"max({a}, {b})",
                f"min({a}, {b}, *{items})",
            ),
            *(f"sum({items})", f"{a} + sum({items})", f"max([{a}, *{items}])", f"len({items})"),
            *(f"any({items})", f"all({items})", f"median_low([{a}, {b}, *{items}])"),
            *(
                f"median_high([{a}, *{items}])",
                f"sorted([{a}, {b}, *{items}])[{rng.choice([0, 1, -2])}]",
            ),
            f"sorted([{a}, {b}, *{items}])[{c} % 4 - 2]",
        ]
        if self.risky:
            forms += [f"{a} // {b}", f"{a} % {b}", f"{a} and {c} // {b}", f"{a} << min({b}, 9)"]
            forms += [f"max({items})", f"sorted({items})[1]", f"median_low({items})"]
            forms += [f"any(3 // k for k in [{a}, {b}])", f"len([1 for k in [{a} // {b}]])"]
        return f"({rng.choice(forms)})"

    def items(self, depth, bound):
        rng = self.rng
        source = f"[{self.number(0, bound)}, {self.number(0, bound)}]"
        if self.groups and rng.random() < 0.8:
            source = rng.choice(self.groups)
        if rng.random() < 0.4 or len(bound) > 1:
            return source
        inner = (*bound, f"v{len(bound)}")
        condition = f" if {self.number(min(depth, 1), inner)}" if rng.random() < 0.25 else ""
        return f"[{self.number(min(depth, 1), inner)} for {inner[-1]} in {source}{condition}]"

    def structured(self):
        """The shapes that the planner looks for, with random parts."""
        rng, group = self.rng, self.rng.choice(self.groups)
        term = rng.choice(["v", "v", "v*v", "3*v", "v > 0", "v > y", "v*z", "v*x", "abs(v - z)"])
        lead = rng.choice(["x + y", "x*y", "y*y - x", "2*y + z", "x + y + z"])
        total = f"({lead} + sum({term} for v in {group}))"
        everyone = f"[{rng.choice(['x, y', 'x, y, z', 'y, 2*z', 'x + y', 'y + z, z'])}, *{group}]"
        return rng.choice(
            [
                *(
                    total,
                    f"{total} // 3",
                    f"{total} // 4 * 4",
                    f"{total} % 5",
                    f"{total} > 2",
                    f"abs({total})",
                ),
                *(f"max({everyone})", f"median_low({everyone})", f"sorted({everyone})[-2]"),
                *(f"max({everyone}) - min({everyone})", f"{total} - max({everyone})"),
                *(f"{total}, sum(v*v for v in {everyone})", f"{total}, min({everyone})"),
                *(f"{total} + {self.number(2)}", f"median_high({everyone}) + {self.number(1)}"),
                f"y + median_low({group}) * z",
            ]
        )

    def function(self):
        if self.groups and self.rng.random() < 0.5:
            return self.structured()
        return self.number(3) if self.rng.random() < 0.85 else f"{self.number(2)}, {self.number(2)}"


def noise(rng, reach=3):
    offsets = rng.sample(range(-reach, reach + 1), rng.randint(1, 3))
    weights = {offset: rng.randint(1, 5) for offset in offsets}
    return {offset: brute.Fraction(w, sum(weights.values())) for offset, w in weights.items()}
