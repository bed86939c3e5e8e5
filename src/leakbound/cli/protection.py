"""The commands that find, check and present noise."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

import leakbound as lb
from leakbound.cli import options as o
from leakbound.cli.numbers import whole_number
from leakbound.cli.output import deliver, fail_if, loaded

commands = Typer()


@commands.command(
    epilog=o.example(
        "optimize scenario.toml --distortion 5000 --out noise.json",
        "optimize scenario.toml --distortion 5000 --against worst --unbiased",
    )
)
def optimize(
    scenario: o.ScenarioFile,
    distortion: o.Distortion,
    out: Annotated[
        Path | None, Option(metavar="NOISE.json", help="Save the noise and its proof.")
    ] = None,
    against: o.Against = "average",
    coalition: o.Coalition = 1,
    mechanism: o.Mechanism = "additive",
    unbiased: o.Unbiased = False,
    max_variance: o.MaxVariance = None,
    method: o.Method = "certified",
    tolerance: o.Tolerance = None,
    time_limit: o.TimeLimit = 60,
    seed: o.Seed = 0,
    alpha: o.Alpha = None,
    output: o.NoisyOutput = None,
    noise: o.Noises = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """Find the best noise, and prove that none does better."""
    model = loaded(scenario, noise, out, plot, csv)

    def compute() -> "lb.Optimum":
        return lb.optimize(
            model,
            distortion,
            against=against,
            coalition=coalition,
            mechanism=mechanism,
            unbiased=unbiased,
            max_variance=max_variance,
            method=method,
            tolerance=tolerance,
            time_limit=time_limit,
            seed=seed,
            alpha=alpha,
            output=output,
            noise=noise,
            scheduler=scheduler,
        )

    deliver(compute, as_json, plot, csv, save=(lambda best: best.save(out)) if out else None)


@commands.command(epilog=o.example("verify scenario.toml noise.json --strict"))
def verify(
    scenario: o.ScenarioFile,
    noise: Annotated[Path, Argument(metavar="NOISE.json", help="A file from optimize --out.")],
    strict: Annotated[
        bool, Option("--strict", help="Also exit 1 if the file claims more than it proves.")
    ] = False,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """Re-check a noise file and its proof, without a solver."""
    model = loaded(scenario, [str(noise)], plot, csv)
    result = deliver(lambda: lb.verify(model, noise, strict=strict), as_json, plot, csv)
    fail_if(not result.is_valid, f"{noise}: {result.reason}")


@commands.command(
    epilog=o.example("frontier scenario.toml --up-to 10000 --goal 4.5 --plot frontier.png")
)
def frontier(
    scenario: o.ScenarioFile,
    up_to: Annotated[int, Option(metavar="D", parser=whole_number, help="The largest distortion.")],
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
    mechanism: o.Mechanism = "additive",
    unbiased: o.Unbiased = False,
    max_variance: o.MaxVariance = None,
    tolerance: o.Tolerance = None,
    time_limit: o.TimeLimit = 60,
    alpha: o.Alpha = None,
    output: o.NoisyOutput = None,
    noise: o.Noises = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """How much privacy does each amount of distortion buy?"""
    model = loaded(scenario, noise, plot, csv)

    def compute() -> "lb.Frontier":
        return lb.frontier(
            model,
            up_to,
            goal=goal,
            against=against,
            mechanism=mechanism,
            unbiased=unbiased,
            max_variance=max_variance,
            tolerance=tolerance,
            time_limit=time_limit,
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


@commands.command(epilog=o.example("report scenario.toml --distortion 5000 --out report.html"))
def report(
    scenario: o.ScenarioFile,
    out: Annotated[Path, Option(metavar="FILE.html", help="Where to write the page.")],
    distortion: Annotated[
        int | None,
        Option(metavar="D", parser=whole_number, help="Report on the best noise within this."),
    ] = None,
    noise: o.Noises = None,
    against: o.Against = "average",
    coalition: o.Coalition = 1,
    mechanism: o.Mechanism = "additive",
    unbiased: o.Unbiased = False,
    max_variance: o.MaxVariance = None,
    method: o.Method = "certified",
    tolerance: o.Tolerance = None,
    time_limit: o.TimeLimit = 60,
    seed: o.Seed = 0,
    alpha: o.Alpha = None,
    output: o.NoisyOutput = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    plot: o.Plot = None,
    csv: o.Csv = None,
) -> None:
    """Write one page for the person who must sign off."""
    model = loaded(scenario, noise, out, plot, csv)

    def compute() -> "lb.Report":
        return lb.report(
            model,
            distortion,
            out,
            noise=noise,
            against=against,
            coalition=coalition,
            mechanism=mechanism,
            unbiased=unbiased,
            max_variance=max_variance,
            method=method,
            tolerance=tolerance,
            time_limit=time_limit,
            seed=seed,
            alpha=alpha,
            output=output,
            scheduler=scheduler,
        )

    deliver(compute, as_json, plot, csv)
