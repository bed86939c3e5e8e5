"""The engine against its baselines. Peak memory is that of a whole process."""

import math
from functools import partial

import numpy as np

import leakbound as lb
from benchmarks import scenarios
from benchmarks.harness import compared, heading, in_own_process, row, seconds

PAYROLL_MEASURES = (
    ("Shannon", {"alpha": 1}),
    ("min-entropy", {}),
    ("`within = 1000`", {"within": 1000}),
)
OTHERS_IN_THE_SUM = (1, 10, 100, 300, 1000, 10_000, 1_000_000)


def _analysed(make, *arguments):
    result = lb.analyze(make(*arguments), explain=True)
    return result.average_entropy, [step.split(":")[0].strip() for step in result.plan.steps[1:]]


def _bincounted(top=1000):
    values = np.arange(1, top + 1)
    chances, best = values / values.sum(), np.zeros(10007)
    z, w = values[:, None], values[None, :]
    products, sums, weights = (z * w).ravel(), (z + w).ravel(), np.outer(chances, chances).ravel()
    for y, chance in zip(values, chances, strict=True):
        best = np.maximum(best, chance * np.bincount((products + y * sums) % 10007, weights, 10007))
    return -math.log2(best.sum())


def unstructured():
    theirs, _, bits = in_own_process(_bincounted)
    heading("1e9 combinations", "time", "bits", "peak MB", "ratio", "to one thread")
    row("chunked NumPy `bincount`", seconds(theirs), f"{bits:.6f}", "", "1", "")
    runs = [in_own_process(_analysed, scenarios.unstructured, LEAKBOUND_THREADS=n) for n in "12"]
    for threads, (spent, peak, (bits, _)) in enumerate(runs, 1):
        row(
            f"kernel, threads: {threads}",
            seconds(spent),
            f"{bits:.6f}",
            f"{peak:.0f}",
            f"{theirs / spent:.1f}",
            f"{runs[0][0] / spent:.2f}",
        )


def _fft_power():
    from scipy import fft

    prior = scenarios.payroll().parties["t"].belief.chances()
    length = fft.next_fast_len(100 * (len(prior) - 1) + 1, real=True)
    return float(fft.irfft(fft.rfft(prior, length) ** 100, length).sum())


def payroll():
    theirs, peak, _ = in_own_process(_fft_power)
    heading("102 parties, 200,001 values", "time", "bits", "peak MB", "ratio")
    row("one full-length SciPy FFT power", seconds(theirs), "", f"{peak:.0f}", "1")
    for name, measure in PAYROLL_MEASURES:
        spent, peak, (bits, _) = in_own_process(_analysed, partial(scenarios.payroll, **measure))
        row(name, seconds(spent), f"{bits:.6f}", f"{peak:.0f}", f"{spent / theirs:.2f}")


def many_parties():
    heading(
        "sum",
        "analyze, 1,000",
        "analyze, 100,000",
        "ratio",
        "audit of 1,000, K = 3",
        "ratio",
    )
    for name, alpha in (("Shannon", 1), ("min-entropy", "inf")):
        few, many = scenarios.total(1000, alpha=alpha), scenarios.total(100_000, alpha=alpha)
        runs = compared(
            partial(lb.analyze, few), partial(lb.analyze, many), partial(lb.audit, few, 3)
        )
        (base, _), (large, _), (audit, _) = runs
        row(
            name,
            seconds(base),
            seconds(large),
            f"{large / base:.1f}",
            seconds(audit),
            f"{audit / base:.1f}",
        )


def _by_qif(count):
    import qif

    prior = scenarios.total(count).parties["t"].belief.chances()
    others = prior
    for _ in range(count - 1):
        others = np.convolve(others, prior)
    channel = np.zeros((len(prior), len(prior) + len(others) - 1))
    for secret, line in enumerate(channel):
        line[secret : secret + len(others)] = others
    return -math.log2(qif.measure.bayes_vuln.posterior(prior, channel))


def against_qif():
    heading(
        "others in the sum",
        "leakbound",
        "peak MB",
        "bits",
        "NumPy and qif",
        "peak MB",
        "bits",
        "ratio",
    )
    for count in OTHERS_IN_THE_SUM:
        ours, peak, (bits, _) = in_own_process(_analysed, scenarios.total, count)
        cells = [f"{count:,}", seconds(ours), f"{peak:.0f}", f"{bits:.6f}"]
        gigabytes = 8 * 1000 * 1000 * count / 1e9
        theirs = in_own_process(_by_qif, count, limit=60) if gigabytes < 4 else None
        if theirs:
            row(
                *cells,
                seconds(theirs[0]),
                f"{theirs[1]:.0f}",
                f"{theirs[2]:.6f}",
                f"{theirs[0] / ours:.1f}",
            )
        else:
            row(
                *cells,
                f"not run: the channel is {gigabytes:,.0f} GB" if gigabytes >= 4 else "over 60 s",
                "",
                "",
                "",
            )


def _crowd(function, top, count):
    return scenarios.crowd(function, count, (1, top), "linear")


TENFOLD_CASES = [
    ("enumerate", "combinations", scenarios.unstructured, (100,), (100, 1000)),
    ("kernel", "combinations", scenarios.unstructured, (1000,), (3162, 1000)),
    (
        "shift",
        "values",
        _crowd,
        ("x + t + sum(others)", 1000, 1),
        ("x + t + sum(others)", 10_000, 1),
    ),
    (
        "convolve",
        "parties",
        _crowd,
        ("t + sum(others)", 10, 100),
        ("t + sum(others)", 10, 1000),
    ),
    ("FFT", "values", scenarios.total, (100, 10_000), (100, 100_000)),
    (
        "bins of a sum",
        "parties",
        _crowd,
        ("x + t + sum(others) > 67 * len(others)", 100, 1000),
        ("x + t + sum(others) > 67 * len(others)", 100, 10_000),
    ),
    (
        "order statistic",
        "parties",
        _crowd,
        ("median_low([x, t, *others])", 200, 50),
        ("median_low([x, t, *others])", 200, 500),
    ),
    (
        "fold",
        "parties",
        _crowd,
        ("max(t, *others) - min(t, *others)", 60, 20),
        ("max(t, *others) - min(t, *others)", 60, 200),
    ),
    (
        "condition",
        "parties",
        _crowd,
        ("sum(v > t for v in others)", 100, 100),
        ("sum(v > t for v in others)", 100, 1000),
    ),
]


def tenfold():
    heading("strategy", "ten times the", "time", "then", "ratio", "peak MB", "then")
    for strategy, what, make, *sizes in TENFOLD_CASES:
        small, large = (in_own_process(_analysed, make, *size) for size in sizes)
        assert strategy in small[2][1] and strategy in large[2][1], (strategy, small, large)
        row(
            strategy,
            what,
            seconds(small[0]),
            seconds(large[0]),
            f"{large[0] / small[0]:.1f}",
            f"{small[1]:.0f}",
            f"{large[1]:.0f}",
        )


SUITES = {
    "unstructured": unstructured,
    "payroll": payroll,
    "many-parties": many_parties,
    "qif-channel": against_qif,
    "tenfold": tenfold,
}
