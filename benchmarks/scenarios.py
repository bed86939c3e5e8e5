"""The scenarios that the benchmarks use."""

import leakbound as lb


def linear(role, top, count=None, low=1):
    return lb.Party(role, range=(low, top), prior="linear", count=count)


def example1():
    roles = {"x": "attacker", "y": "target", "z": "spectator"}
    return lb.Scenario(
        "x*(2*y + z) + 2*z", {n: lb.Party(r, range=(1, 30)) for n, r in roles.items()}
    )


def example5(attacker_prior=None):
    attacker = lb.Party("attacker", range=(1, 30), prior=attacker_prior or {5: 1})
    parties = {"x": attacker, "y": linear("target", 30), "z": linear("spectator", 30)}
    return lb.Scenario("x*(3*y - 5*z) + 2*z", parties, property="y % 2")


def identity(top=30):
    parties = {"y": linear("target", top), "z": linear("spectator", top)}
    return lb.Scenario("x*(3*y - 5*z) + 2*z", {"x": lb.Party("attacker", values=[5]), **parties})


def crowd(function, count, bounds, prior, **measure):
    def party(role, count=None):
        return lb.Party(role, range=bounds, prior=prior, count=count)

    parties = {"x": party("attacker"), "t": party("target"), "others": party("spectator", count)}
    return lb.Scenario(function, parties, **measure)


def lognormal(median):
    return {"distribution": "lognormal", "median": median, "sigma": 0.38}


def total(count=1000, top=1000, **measure):
    return crowd("x + t + sum(others)", count, (1, top), lognormal(0.3 * top), **measure)


def payroll(**measure):
    return crowd("x + t + sum(others)", 100, (20_000, 220_000), lognormal(60_000), **measure)


def unstructured(top=1000, targets=None):
    parties = {
        "y": linear("target", targets or top),
        "z": linear("spectator", top),
        "w": linear("spectator", top),
    }
    return lb.Scenario(
        "(x + y*z + z*w + w*y) % 10007", {"x": lb.Party("attacker", values=[0]), **parties}
    )
