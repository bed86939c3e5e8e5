"""The commands that put noise to use."""

import warnings
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

import leakbound as lb
from leakbound.cli import options
from leakbound.cli.numbers import exact_number, real_number, whole_number
from leakbound.cli.output import deliver
from leakbound.cli.paths import check_paths, load_scenario
from leakbound.cli.secret_inputs import files_by_party, local_inputs, own_input
from leakbound.cli.streams import show
from leakbound.errors import InputError

commands = Typer()


@commands.command(
    epilog=options.example("sample noise.json -n 5", "sample 'laplace(2.5)' --step 0.1")
)
def sample(
    noise: Annotated[
        str, Argument(metavar="NOISE", help="A noise file, a name or a distribution.")
    ],
    n: Annotated[int, Option("-n", metavar="N", parser=whole_number, help="How many draws.")] = 1,
    output: Annotated[
        Fraction | None,
        Option(
            metavar="VALUE", parser=exact_number, help="The exact output, for per-output noise."
        ),
    ] = None,
    step: Annotated[
        Fraction | None,
        Option(metavar="SIZE", parser=exact_number, help="The output's step, for a named noise."),
    ] = None,
    seed: Annotated[
        int | None,
        Option(
            metavar="N", parser=whole_number, help="For tests only: the draws become predictable."
        ),
    ] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Draw noise as a trusted dealer."""
    check_paths(reads=[noise], writes=[plot, csv])
    deliver(lambda: lb.sample(noise, n, output=output, step=step, seed=seed), as_json, plot, csv)


@commands.command(
    epilog=options.example(
        "run scenario.toml --noise noise.json --local --input x=5 --input y=7 --input z=2",
        "run pay.toml --local --input-file staff=staff.csv --input me=7 --round",
        "run scenario.toml --noise noise.json --name x --peers peers.toml --keys keys",
    )
)
def run(
    scenario_file: options.ScenarioFile,
    noise: options.Noises = None,
    local: Annotated[bool, Option("--local", help="Start every party on this machine.")] = False,
    inputs: options.Inputs = None,
    name: Annotated[
        str | None, Option("--name", metavar="NAME", help="Across hosts: the party that we are.")
    ] = None,
    peers: Annotated[
        Path | None, Option(metavar="FILE", help="Across hosts: every party's address.")
    ] = None,
    keys: Annotated[
        Path | None, Option(metavar="FOLDER", help="Our key and every party's certificate.")
    ] = None,
    input_files: Annotated[
        list[str] | None,
        Option(
            "--input-file",
            metavar="[NAME=]FILE",
            help="Holds an input; for a group, a spreadsheet with a member in each row. "
            "Across hosts, ours is else asked for, or piped in.",
        ),
    ] = None,
    round: Annotated[
        bool, Option("--round", help="Take the nearest value for an input between two steps.")
    ] = False,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Where to listen, if not at our own address.")
    ] = None,
    timeout: Annotated[
        float,
        Option(
            metavar="SECONDS", parser=real_number, help="How long a peer may be absent or silent."
        ),
    ] = 60,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Run the computation securely, with noise that no party learns."""
    is_across_hosts = bool(peers or name)
    if (local and is_across_hosts) or (not local and peers is None):
        raise InputError(
            "a run is either on this machine or across hosts.",
            "Give --local with --input or --input-file for each party, or --name with --peers.",
        )
    if inputs and not local:
        raise InputError(
            "across hosts, it would show your secret in the process list.",
            "Leave it out to be asked, or use --input-file or standard input.",
            "--input",
        )
    scenario = load_scenario(scenario_file, noise, writes=[plot, csv])
    files = files_by_party(input_files, scenario.parties, name)
    check_paths(reads=[peers, *files.values()], writes=[plot, csv])
    if name in files and str(name).partition(".")[0] not in scenario.parties:
        warnings.warn(
            f"The scenario has no party {name}. As a helper, it does not read --input-file.",
            stacklevel=1,
        )
    given = (
        local_inputs(inputs, files, scenario.parties)
        if local
        else partial(own_input, str(name), files.get(str(name)), scenario.parties)
    )
    deliver(
        lambda: lb.run(
            scenario,
            given,
            noise,
            name=name,
            peers=peers,
            keys=keys,
            listen=listen,
            timeout=timeout,
            round=round,
        ),
        as_json,
        plot,
        csv,
    )


@commands.command(epilog=options.example("keys x --out keys"))
def keys(
    names: Annotated[list[str], Argument(metavar="NAME...", help="Usually your own name alone.")],
    out: Annotated[Path, Option(metavar="FOLDER", help="Where to put the files.")] = Path("keys"),
) -> None:
    """Make a party's TLS key and certificate."""
    from leakbound.files.disk import make_folder, write_new_files
    from leakbound.files.peers_file import check_seat_name
    from leakbound.mpc.keys import new_key_and_certificate

    files = {}
    for name in names:
        check_seat_name(name)
        key, certificate = new_key_and_certificate(name)
        files[out / f"{name}.key"] = key
        files[out / f"{name}.crt"] = certificate
    make_folder(out)
    write_new_files(files, private_suffix=".key")
    for name in names:
        show(f"Keep {out / name}.key secret. Give {out / name}.crt to every other party.")
