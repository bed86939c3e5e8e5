"""The loop over batches: its order, its ends, and its workers."""

import math
import threading
import time
from contextlib import contextmanager

import pytest

from leakbound import cluster, progress
from leakbound.estimate.sampling import Batches, Verdict, sample


def first_batches(count, seed=7, stream=()):
    seen = []

    def absorb(batch):
        seen.append(batch)
        return Verdict(len(seen) / count)

    batches = Batches(lambda rng, number: (number, rng.random()), seed, stream)
    assert sample(batches, absorb, math.inf)
    return seen


def test_the_batches_do_not_depend_on_the_threads(monkeypatch):
    runs = []
    for threads in "1", "2", "5":
        monkeypatch.setenv("LEAKBOUND_THREADS", threads)
        runs.append(first_batches(30))
    assert runs[0] == runs[1] == runs[2]
    assert [number for number, _ in runs[0]] == list(range(30))


def test_seeds_streams_and_batches_all_differ():
    runs = first_batches(5) + first_batches(5, seed=8) + first_batches(5, stream=(1,))
    assert len({value for _, value in runs}) == 15


@pytest.mark.slow
def test_a_cluster_draws_the_same_batches():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "processes": False, "dashboard_address": None}
    with distributed.Client(**options) as client, cluster.connected(client):
        spread = first_batches(40)
    assert spread == first_batches(40)


def test_a_deadline_that_has_passed_leaves_one_batch():
    seen = []
    batches = Batches(lambda rng, number: number, 0)
    assert not sample(batches, lambda batch: seen.append(batch) or Verdict(0), time.monotonic())
    assert seen == [0]


def test_an_interrupt_does_not_wait_for_the_batches_under_way(monkeypatch):
    monkeypatch.setenv("LEAKBOUND_THREADS", "2")
    release, finished = threading.Event(), []

    def draw(rng, number):
        if number > 1:
            release.wait(20)
            finished.append(number)
        return number

    def absorb(number):
        if number == 1:
            raise KeyboardInterrupt
        return Verdict(0)

    with pytest.raises(KeyboardInterrupt):
        sample(Batches(draw, 0), absorb, math.inf)
    assert not finished
    release.set()


def test_progress_never_goes_back():
    shown, verdicts = [], iter([0.5, 0.25, 0.75, 1])

    @contextmanager
    def display(label, total):
        yield lambda done, remark: shown.append(done / total)

    with progress.shown_on(display):
        sample(Batches(lambda rng, number: 0, 0), lambda _: Verdict(next(verdicts)), math.inf)
    assert shown == [0.5, 0.5, 0.75]
