"""The commands that find and check noise."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

import leakbound as lb
from leakbound.cli import options
from leakbound.cli.numbers import exact_number, listed_numbers, real_number
from leakbound.cli.output import deliver, fail_if
from leakbound.cli.paths import load_others, load_scenario

commands = Typer()


@commands.command(
    epilog=options.example(
        "optimize scenario.toml --distortion 5000 --robust --out noise.json",
        "optimize scenario.toml --distortion 5000 --against worst --unbiased",
        "optimize scenario.toml --distortion 20 --epsilon 1 --delta 1e-6",
    )
)
def optimize(
    scenario_file: options.ScenarioFile,
    distortion: options.Distortion,
    out: Annotated[
        Path | None, Option(metavar="NOISE.json", help="Save the noise and its proof.")
    ] = None,
    against: options.Against = "average",
    coalition: options.Coalition = 1,
    mechanism: options.Mechanism = "additive",
    unbiased: options.Unbiased = False,
    max_variance: options.MaxVariance = None,
    robust: options.Robust = False,
    also: options.Also = None,
    epsilon: options.Epsilon = None,
    delta: options.Delta = None,
    min_output: options.MinOutput = None,
    max_output: options.MaxOutput = None,
    never: options.Never = None,
    method: options.Method = "certified",
    tolerance: options.Tolerance = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    alpha: options.Alpha = None,
    output: options.NoisyOutput = None,
    noise: options.Noises = None,
    scheduler: options.Scheduler = None,
    resamples: options.Resamples = None,
    splits: options.Splits = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Find the best noise, and prove that none does better."""
    scenario = load_scenario(scenario_file, noise, writes=[out, plot, csv])
    others = load_others(also, writes=[out, plot, csv])

    def compute() -> "lb.Optimum":
        return lb.optimize(
            scenario,
            distortion,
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
            method=method,
            tolerance=tolerance,
            time_limit=time_limit,
            seed=seed,
            alpha=alpha,
            output=output,
            noise=noise,
            scheduler=scheduler,
            resamples=resamples,
            splits=splits,
        )

    deliver(compute, as_json, plot, csv, save=(lambda best: best.save(out)) if out else None)


@commands.command(epilog=options.example("verify scenario.toml noise.json --strict"))
def verify(
    scenario_file: options.ScenarioFile,
    noise: Annotated[Path, Argument(metavar="NOISE.json", help="A file from optimize --out.")],
    strict: Annotated[
        bool, Option("--strict", help="Also exit 1 if the file claims more than it proves.")
    ] = False,
    also: options.Also = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Re-check a noise file and its proof, without a solver."""
    scenario = load_scenario(scenario_file, [str(noise)], writes=[plot, csv])
    others = load_others(also, writes=[plot, csv])
    result = deliver(
        lambda: lb.verify(scenario, noise, strict=strict, also=others), as_json, plot, csv
    )
    fail_if(not result.is_valid, f"{noise}: {result.reason}")


@commands.command(
    epilog=options.example("frontier scenario.toml --up-to 10000 --goal 4.5 --plot frontier.png")
)
def frontier(
    scenario_file: options.ScenarioFile,
    up_to: Annotated[
        Fraction, Option(metavar="D", parser=exact_number, help="The largest distortion.")
    ],
    goal: Annotated[
        float | None, Option(metavar="BITS", help="Find the least distortion that reaches this.")
    ] = None,
    against: Annotated[
        Literal["average", "worst"],
        Option(
            parser=str,
            metavar="average|worst",
            help="Attackers who follow their prior, or who lie.",
        ),
    ] = "average",
    mechanism: options.Mechanism = "additive",
    unbiased: options.Unbiased = False,
    max_variance: options.MaxVariance = None,
    robust: options.Robust = False,
    also: options.Also = None,
    epsilon: options.Epsilon = None,
    delta: options.Delta = None,
    min_output: options.MinOutput = None,
    max_output: options.MaxOutput = None,
    never: options.Never = None,
    tolerance: options.Tolerance = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="SECONDS", parser=real_number, help="For the whole command. Then fewer points."
        ),
    ] = 60,
    seed: options.RangeSeed = 0,
    alpha: options.Alpha = None,
    output: options.NoisyOutput = None,
    noise: options.Noises = None,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """How much privacy does each amount of distortion buy?"""
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    others = load_others(also, writes=[plot, csv])

    def compute() -> "lb.Frontier":
        return lb.frontier(
            scenario,
            up_to,
            goal=goal,
            against=against,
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
            tolerance=tolerance,
            time_limit=time_limit,
            seed=seed,
            alpha=alpha,
            output=output,
            noise=noise,
            scheduler=scheduler,
        )

    result = deliver(compute, as_json, plot, csv)
    fail_if(
        goal is not None and result.distortion is None,
        "The goal is not reached. Raise --up-to, or lower --goal.",
    )
