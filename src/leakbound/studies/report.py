"""Gather the studies that a sign-off needs, and put them on one page."""

from __future__ import annotations

import math
import os
import shlex
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from leakbound import cluster
from leakbound.errors import InputError, LimitError
from leakbound.files.disk import PathLike, check_replaceable, write_atomically
from leakbound.files.noise_argument import NoiseArgument, noise_by_output
from leakbound.model.scenario import Scenario, scenario_gain
from leakbound.studies.analyze import analyze
from leakbound.studies.audit import audit
from leakbound.studies.frontier import frontier
from leakbound.studies.optimize import optimize
from leakbound.studies.results import Analysis, Report
from leakbound.views.page import Findings, finding, page

T = TypeVar("T")

_OTHER_ORDERS = (0.5, 1.0, 2.0, math.inf)


def report(
    scenario: Scenario,
    distortion: int | None = None,
    out: PathLike | None = None,
    *,
    noise: NoiseArgument = None,
    against: str = "average",
    coalition: int = 1,
    mechanism: str = "additive",
    unbiased: bool = False,
    max_variance: float | None = None,
    method: str = "certified",
    tolerance: float | None = None,
    time_limit: float = 60,
    seed: int = 0,
    alpha: float | str | None = None,
    output: str | None = None,
    scheduler: object = None,
) -> Report:
    """One self-contained HTML page for the person who must sign off; written to `out` if given.

    With a `distortion`, it is about the best noise, and the other arguments are those of
    `optimize`. Without one, it is about the given `noise`, or else the scenario as it stands.
    """
    if out is not None:
        check_replaceable(out)
    shared: dict[str, Any] = {
        "mechanism": mechanism,
        "unbiased": unbiased,
        "max_variance": max_variance,
        "tolerance": tolerance,
        "time_limit": time_limit,
        "alpha": alpha,
        "output": output,
        "noise": noise,
    }
    own: dict[str, Any] = {
        "against": against,
        "coalition": coalition,
        "method": method,
        "seed": seed,
    }
    for key in (
        sorted(_changed(shared | own).keys() - {"alpha", "noise", "coalition"})
        if distortion is None
        else []
    ):
        raise InputError("it applies to the search for a noise.", "Add `distortion`.", key)
    skipped: list[str] = []

    def optional(what: str, study: Callable[[], T]) -> T | None:
        try:
            return study()
        except LimitError as error:
            skipped.append(f"{what} is left out: {error.problem}")
            return None

    with cluster.connected(scheduler):
        noises, best, curve = noise_by_output(scenario, noise), None, None
        if distortion is not None:
            search: dict[str, Any] = own | {"coalition": coalition if against == "anyone" else 1}
            best = optimize(scenario, distortion, **shared | search)
            if best.stopped_by == "interrupt":
                raise KeyboardInterrupt
            noises[best.output] = best.noise
            opponent = "average" if best.against == "average" else "worst"
            curve = optional(
                "The frontier", lambda: frontier(scenario, distortion, against=opponent, **shared)
            )
        analysis = analyze(scenario, noises, alpha=alpha)
        plain = analyze(scenario, alpha=alpha) if noises else None
        has_peers = sum(p.count or 1 for p in scenario.parties.values() if p.role != "virtual") > 1
        rows = (
            optional("The audit", lambda: audit(scenario, coalition, noises, alpha=alpha))
            if has_peers
            else None
        )
        others: list[Analysis] = []
        for order in sorted({*_OTHER_ORDERS, analysis.alpha}):
            if order == analysis.alpha:
                others.append(analysis)
            elif order != 1 or scenario_gain(scenario).is_unitary():
                other = optional(
                    f"Order {order:g}", partial(analyze, scenario, noises, alpha=order)
                )
                others += [other] if other else []
    command = _command(scenario, distortion, out, shared | own)
    findings = Findings(
        scenario, noises, analysis, plain, best, curve, rows, others, skipped, command
    )
    html = page(findings)
    if out is not None:
        write_atomically(out, html)
    return Report(
        out=None if out is None else str(out),
        finding=" ".join(finding(findings)),
        analysis=analysis,
        optimum=best,
        frontier=curve,
        audit=rows,
        _html=html,
    )


def _changed(options: dict[str, Any]) -> dict[str, Any]:
    defaults = report.__kwdefaults__ or {}
    return {key: value for key, value in options.items() if value != defaults[key] and value != []}


def _command(
    scenario: Scenario, distortion: int | None, out: PathLike | None, options: dict[str, Any]
) -> str:
    """The command that makes this page again, or the call if the scenario was built in code."""
    changed = ({} if distortion is None else {"distortion": distortion}) | _changed(options)
    noise = changed.get("noise", [])
    texts = list(noise) if isinstance(noise, list | tuple) else [noise]
    if not scenario.source or not all(isinstance(text, str | os.PathLike) for text in texts):
        arguments = "".join(
            f", {key}={'noise' if key == 'noise' else repr(v)}" for key, v in changed.items()
        )
        return f"leakbound.report(scenario{arguments})"
    words = ["leakbound", "report", scenario.source]
    for key, value in changed.items():
        flag = "--" + key.replace("_", "-")
        for each in texts if key == "noise" else [value]:
            words += [flag] if each is True else [flag, str(each)]
    return shlex.join([*words, "--out", str(out or "report.html")])
