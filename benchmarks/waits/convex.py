"""A frontier against one search, and a constrained search against a plain one.

Every figure is timed twice: as a call in this process, and as a whole command. `optimize` is called
without its checks on other rows of the data, which would hide the search's own time.
"""

import subprocess
import sys
import tempfile

import leakbound as lb
from benchmarks.harness import heading, row, seconds, timed
from benchmarks.waits.scenarios import write_three, write_twelve

_NO_CHECKS = {"resamples": 0, "splits": 0}


def frontier():
    heading("scenario", "options", "optimize", "frontier", "points", "ratio", "as commands")
    with tempfile.TemporaryDirectory() as folder:
        twelve, three = write_twelve(folder), write_three(folder)
        for file, distortion, options in [
            (twelve, 5000, {}),
            (twelve, 5000, {"alpha": 1}),
            (three, 10_000, {}),
            (three, 10_000, {"robust": True}),
        ]:
            one, _ = _call(lb.optimize, file, distortion, options | _NO_CHECKS)
            curve, result = _call(lb.frontier, file, distortion, options)
            commands = _command("frontier", file, {"up_to": distortion} | options)
            commands /= _command("optimize", file, {"distortion": distortion} | options)
            times = seconds(one), seconds(curve), len(result.points)
            row(file.stem, _text(options), *times, f"{curve / one:.1f}", f"{commands:.1f}")


def constrained():
    heading("scenario", "options", "plain", "constrained", "gap", "ratio", "as commands")
    both = {"unbiased": True, "max_variance": 4_000_000}
    with tempfile.TemporaryDirectory() as folder:
        twelve, three = write_twelve(folder), write_three(folder)
        for file, distortion, measure, constraints in [
            (three, 10_000, {}, both),
            (three, 10_000, {}, {"unbiased": True}),
            (three, 10_000, {"alpha": 1}, both),
            (three, 30_000, {}, {"max_variance": 100_000_000}),
            (twelve, 5000, {}, both),
        ]:
            options = measure | _NO_CHECKS
            plain, _ = _call(lb.optimize, file, distortion, options)
            bound, result = _call(lb.optimize, file, distortion, options | constraints)
            commands = _command(
                "optimize", file, {"distortion": distortion} | measure | constraints
            )
            commands /= _command("optimize", file, {"distortion": distortion} | measure)
            shown = _text({"distortion": distortion} | measure | constraints)
            times = seconds(plain), seconds(bound), f"{result.gap:.0e}"
            row(file.stem, shown, *times, f"{bound / plain:.1f}", f"{commands:.1f}")


def _call(study, file, distortion, options):
    scenario = lb.load(file)
    return timed(lambda: study(scenario, distortion, **options), budget=1.0)


def _command(name, file, options):
    command = [sys.executable, "-m", "leakbound", name, str(file), *_flags(options)]
    return timed(lambda: subprocess.run(command, capture_output=True, check=True), budget=0)[0]


def _flags(options):
    for name, value in options.items():
        yield "--" + name.replace("_", "-")
        if value is not True:
            yield str(value)


def _text(options):
    return f"`{' '.join(_flags(options))}`" if options else ""


SUITES = {"frontier": frontier, "constrained": constrained}
