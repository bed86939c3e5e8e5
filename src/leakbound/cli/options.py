"""Arguments and options that several commands share."""

from fractions import Fraction
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from leakbound import choices
from leakbound.cli.numbers import exact_number, real_number, whole_number

ScenarioFile = Annotated[Path, Argument(metavar="SCENARIO", help="The scenario, a TOML file.")]
Alpha = Annotated[
    str | None,
    Option(metavar="ORDER", help="Overrides the scenario's order: 1 is Shannon, inf min-entropy."),
]
Noises = Annotated[
    list[str] | None,
    Option(
        "--noise",
        metavar="NOISE",
        help="A noise file; 'uniform(D)', 'laplace(b)' or 'gaussian(s)'; or a distribution such "
        "as '{-1: 1/4, 0: 1/2, 1: 1/4}'. "
        "With several outputs, repeat it as NAME=NOISE.",
    ),
]
Inputs = Annotated[
    list[str] | None,
    Option("--input", metavar="NAME=VALUE", help="A party's input; for a group, NAME=1,2,3."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Plot = Annotated[
    Path | None, Option(metavar="FILE", help="Also draw the result: .png, .svg or .pdf.")
]
Csv = Annotated[Path | None, Option(metavar="FILE", help="Also write the result as a table.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Spread the work over this Dask scheduler.")
]
Distortion = Annotated[
    Fraction,
    Option(metavar="D", parser=exact_number, help="How far the output may be moved, in its units."),
]
# A choice is passed on as it was typed. The library checks it, and suggests the nearest word.
Against = Annotated[
    choices.Opponent,
    Option(
        parser=str,
        metavar="average|worst|anyone",
        help="Attackers who follow their prior, who lie, or any coalition.",
    ),
]
Coalition = Annotated[
    int, Option(metavar="K", parser=whole_number, help="The most parties that collude.")
]
Mechanism = Annotated[
    choices.MechanismKind,
    Option(
        parser=str,
        metavar="additive|per-output",
        help="One noise for all outputs, or one for each.",
    ),
]
Unbiased = Annotated[bool, Option("--unbiased", help="Keep the noise's mean at exactly 0.")]
MaxVariance = Annotated[
    Fraction | None, Option(metavar="V", parser=exact_number, help="Bound the noise's mean square.")
]
Robust = Annotated[
    bool,
    Option("--robust", help="Lose least, whether or not the attackers know the others' inputs."),
]
Also = Annotated[
    list[Path] | None,
    Option(metavar="OTHER.toml", help="One more case: another prior, goal or alpha. Repeatable."),
]
Epsilon = Annotated[
    float | None, Option(metavar="E", help="With --delta: only noise with this guarantee.")
]
Delta = Annotated[
    float | None, Option(metavar="D", help="The most delta of differential privacy at --epsilon.")
]
MinOutput = Annotated[
    Fraction | None,
    Option(metavar="V", parser=exact_number, help="Per-output noise: publish nothing below this."),
]
MaxOutput = Annotated[
    Fraction | None,
    Option(metavar="V", parser=exact_number, help="Per-output noise: publish nothing above this."),
]
Never = Annotated[
    list[str] | None,
    Option(metavar="V,V,...", help="Per-output noise: never publish these values. Repeatable."),
]
Method = Annotated[
    choices.Method,
    Option(
        parser=str, metavar="certified|basin-hopping", help="With a proof, or the paper's search."
    ),
]
Tolerance = Annotated[
    float | None, Option(metavar="BITS", help="The gap to reach: 1e-6 if convex, else 1e-3.")
]
TimeLimit = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        parser=real_number,
        help="For the whole command. By default 60 for the search, plus what exact tables take.",
    ),
]
Seed = Annotated[
    int,
    Option(metavar="N", parser=whole_number, help="For sampling, and basin-hopping's restarts."),
]
Precision = Annotated[
    float | None,
    Option(
        metavar="BITS",
        help="How wide a range of entropy may be. By default about 0.005, or less if quick.",
    ),
]
RangeTimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", parser=real_number, help="For the whole command; 60 by default."),
]
RangeSeed = Annotated[int, Option(metavar="N", parser=whole_number, help="For a sampled range.")]
Exact = Annotated[bool, Option("--exact", help="Give no range: answer exactly, or refuse.")]
Resamples = Annotated[
    int | None,
    Option(
        metavar="N",
        parser=whole_number,
        help="Resample the priors' rows so often. By default 20 if that is quick.",
    ),
]
Splits = Annotated[
    int | None,
    Option(
        metavar="N",
        parser=whole_number,
        help="Test the noise on held-out rows so often. By default 12 if that is quick.",
    ),
]
NoisyOutput = Annotated[
    str | None, Option("--output", metavar="NAME", help="Which of several outputs gets the noise.")
]
FailAbove = Annotated[
    float | None, Option(metavar="BITS", help="Exit 1 if the worst leakage is more than this.")
]


def example(*commands: str) -> str:
    """The end of a help page. The backspace keeps the lines from being rewrapped."""
    return "\b\nExample:\n" + "\n".join(f"  leakbound {command}" for command in commands)
