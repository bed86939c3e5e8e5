"""The seconds that `analyze --explain` expects, against the seconds that the analysis takes."""

import time
from functools import partial

import leakbound as lb
from benchmarks import engine, scenarios, structure
from benchmarks.harness import heading, row, seconds
from benchmarks.waits.scenarios import AVERAGE, TOTAL, three, twelve

_MOST_RATIO = 3
_SECONDS_FOR_A_CASE = 0.5


def _everyday_cases():
    for name, make, noise in (
        ("twelve-total", twelve, "uniform(5000)"),
        ("twelve-average", partial(twelve, AVERAGE), "uniform(500)"),
        ("twelve-coarse", partial(twelve, TOTAL, 1000), "laplace(5000)"),
        ("three salaries, with resamples", three, "uniform(5000)"),
        ("example 1", scenarios.example1, "uniform(10)"),
        ("the last example", scenarios.example5, "uniform(10)"),
    ):
        yield name, make, {}
        yield f"{name}, {noise}", make, {"noise": noise}
    for repeats in (2, 5, 200):
        options = {"noise": "uniform(2)", "repeats": repeats}
        yield f"the last example, uniform(2), {repeats} repeats", scenarios.example5, options
    yield "twelve, capped", partial(twelve, f"min({TOTAL}, 800000)"), {}
    yield "twelve, rounded to 1,000", partial(twelve, f"round({TOTAL}, -3)"), {"alpha": 1}


def _engine_cases():
    for name, measure in engine.PAYROLL_MEASURES:
        yield f"payroll, {name}", partial(scenarios.payroll, **measure), {}
    for count in (*engine.OTHERS_IN_THE_SUM, 100_000):
        yield f"a sum of {count:,}", partial(scenarios.total, count), {}
    for count in (1000, 100_000):
        yield f"a sum of {count:,}, Shannon", partial(scenarios.total, count, alpha=1), {}


def _strategy_cases():
    for strategy, what, make, small, large in engine.TENFOLD_CASES:
        yield strategy, partial(make, *small), {}
        yield f"{strategy}, ten times the {what}", partial(make, *large), {}


def _histogram_cases():
    for name, make in structure.HISTOGRAMS:
        for size in structure.SIZES:
            yield f"{name}, {size:,} clients", partial(make, size), {}


def _timed_analysis(make, options):
    """Each run has a new scenario, so none finds the priors or plans of the one before."""
    best, spent, runs = float("inf"), 0.0, 0
    while runs < 5 and spent < _SECONDS_FOR_A_CASE:
        scenario = make()
        start = time.perf_counter()
        result = lb.analyze(scenario, explain=True, **options)
        taken = time.perf_counter() - start
        best, spent, runs = min(best, taken), spent + taken, runs + 1
    return best, result


def _warm_up():
    """The estimate leaves out imports and compiling."""
    lb.analyze(scenarios.total(1000))
    lb.analyze(scenarios.unstructured(1000, 300))


def _print(cases):
    _warm_up()
    heading("case", "method", "estimate", "time", "time / estimate")
    misses = 0
    for name, make, options in cases():
        taken, result = _timed_analysis(make, options)
        ratio = taken / result.plan.seconds
        misses += not 1 / _MOST_RATIO <= ratio <= _MOST_RATIO
        row(name, result.method, seconds(result.plan.seconds), seconds(taken), f"{ratio:.2f}")
    print(f"\nOff by more than {_MOST_RATIO} times: {misses}")


SUITES = {
    "estimates": partial(_print, _everyday_cases),
    "estimates-sums": partial(_print, _engine_cases),
    "estimates-strategies": partial(_print, _strategy_cases),
    "estimates-histograms": partial(_print, _histogram_cases),
}
