"""The command that writes a page for the person who must sign off."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Option, Typer

import leakbound as lb
from leakbound.cli import options
from leakbound.cli.numbers import exact_number, listed_numbers, real_number
from leakbound.cli.output import deliver
from leakbound.cli.paths import load_others, load_scenario

commands = Typer()


@commands.command(
    epilog=options.example("report scenario.toml --distortion 5000 --robust --out report.html")
)
def report(
    scenario_file: options.ScenarioFile,
    out: Annotated[Path, Option(metavar="FILE.html", help="Where to write the page.")],
    distortion: Annotated[
        Fraction | None,
        Option(metavar="D", parser=exact_number, help="Report on the best noise within this."),
    ] = None,
    noise: options.Noises = None,
    against: options.Against = "average",
    coalition: options.Coalition = 1,
    mechanism: options.Mechanism = "additive",
    unbiased: options.Unbiased = False,
    max_variance: options.MaxVariance = None,
    robust: options.Robust = False,
    also: options.Also = None,
    epsilon: Annotated[
        float | None,
        Option(metavar="E", help="Give delta at E. With --delta, also a guarantee for the search."),
    ] = None,
    delta: Annotated[float | None, Option(metavar="D", help="Give epsilon at D.")] = None,
    min_output: options.MinOutput = None,
    max_output: options.MaxOutput = None,
    never: options.Never = None,
    known: Annotated[
        list[str] | None,
        Option(metavar="FIELD,...", help="Fields of the target that the attackers may know."),
    ] = None,
    method: options.Method = "certified",
    tolerance: options.Tolerance = None,
    time_limit: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            parser=real_number,
            help="For the whole command. By default 180, plus what the search's tables take.",
        ),
    ] = None,
    seed: options.Seed = 0,
    alpha: options.Alpha = None,
    output: options.NoisyOutput = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Write one page for the person who must sign off."""
    scenario = load_scenario(scenario_file, noise, writes=[out, plot, csv])
    others = load_others(also, writes=[out, plot, csv])

    def compute() -> "lb.Report":
        return lb.report(
            scenario,
            distortion,
            out,
            noise=noise,
            against=against,
            coalition=coalition,
            mechanism=mechanism,
            unbiased=unbiased,
            max_variance=max_variance,
            robust=robust,
            also=others,
            epsilon=epsilon,
            delta=delta,
            min_output=min_output,
            max_output=max_output,
            never=listed_numbers(never, "never"),
            known=known,
            method=method,
            tolerance=tolerance,
            time_limit=time_limit,
            seed=seed,
            alpha=alpha,
            output=output,
            scheduler=scheduler,
        )

    deliver(compute, as_json, plot, csv)
