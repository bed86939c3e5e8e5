"""How the time for a histogram grows with its clients."""

from functools import partial
from itertools import pairwise

import leakbound as lb
from benchmarks.harness import heading, row, seconds, timed

SIZES = (10**4, 10**5, 10**6, 10**7)


def _histogram(size, buckets, own_prior="uniform", prior="uniform", alpha="inf"):
    me = lb.Party("target", range=(0, buckets - 1), prior=own_prior)
    clients = lb.Party("spectator", like=me, prior=prior, count=size - 1)
    function = f"[sum(c == b for c in [me, *clients]) for b in range({buckets})]"
    return lb.Scenario(function, {"me": me, "clients": clients}, alpha=alpha)


HISTOGRAMS = (
    ("20 buckets, min-entropy", partial(_histogram, buckets=20)),
    ("the same, an unusual target", partial(_histogram, buckets=20, own_prior="linear")),
    ("20 buckets, alpha = 2", partial(_histogram, buckets=20, alpha=2)),
    (
        "200 buckets, Shannon",
        partial(_histogram, buckets=200, own_prior="linear", prior="linear", alpha=1),
    ),
)


def histograms():
    heading("histogram", *(f"{size:,} clients" for size in SIZES), "largest ratio")
    for name, make in HISTOGRAMS:
        runs = [timed(partial(lb.analyze, make(size)), budget=1) for size in SIZES]
        assert all(result.method == "exact" for _, result in runs)
        times = [spent for spent, _ in runs]
        ratio = max(larger / smaller for smaller, larger in pairwise(times))
        row(name, *map(seconds, times), f"{ratio:.1f}")


SUITES = {"histograms": histograms}
