"""Redraw the data figures of Ah-Fat and Huth: `python scripts/paper_figures.py [FOLDER]`."""

import math
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import leakbound as lb

EXAMPLES = Path(__file__).parents[1] / "examples"
NOISES = {
    "noise 1": ("{-2: 1/4, 0: 1/4, 2: 1/4, 4: 1/4}", "#009e73", ":"),
    "noise 2": ("{-1: 1/4, 0: 1/4, 1: 1/4, 2: 1/4}", "#e69f00", "-."),
    "noise 3": ("{-3: 1/8, -2: 1/8, -1: 1/8, 0: 1/4, 1: 1/8, 2: 1/8, 3: 1/8}", "#cc79a7", "--"),
}


def curves(number):
    scenario, figure = lb.load(EXAMPLES / "example1.toml"), Figure((7, 3.6), layout="constrained")
    ax = figure.add_subplot(
        xlabel="attacker input x", ylabel="min-entropy (bits)", title=f"Example {number}"
    )

    def draw(noise, lift=0, **style):
        rows = lb.analyze(scenario, noise).by_input
        ax.plot([row.input["x"] for row in rows], [row.entropy + lift for row in rows], **style)

    draw(None, color="#0072b2", label="no noise")
    for name, (noise, colour, dashes) in NOISES.items() if number > 1 else ():
        draw(noise, color=colour, linestyle=dashes, label=name)
    if number == 3:
        draw(None, 2, color="#d55e00", label="no noise + 2")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def smoothing():
    scenario, figure = lb.load(EXAMPLES / "example4.toml"), Figure((7, 3.6), layout="constrained")
    ax = figure.add_subplot(
        xlabel="probability of the offset 0",
        ylabel="(1 - 1/alpha) entropy (bits)",
        title="Example 4",
    )
    for alpha, dashes in ((math.inf, "-"), (10, ":"), (4, "-."), (3, "--")):
        results = (lb.analyze(scenario, {0: k, 1: 200 - k}, alpha=alpha) for k in range(201))
        values = [(1 - 1 / alpha) * result.average_entropy for result in results]
        ax.plot(np.linspace(0, 1, 201), values, dashes, label=f"alpha = {alpha}")
    figure.legend(loc="outside right center", frameon=False)
    return figure


def surface(steps=40):
    scenario = lb.load(EXAMPLES / "parity.toml")
    scenario = replace(
        scenario, parties={**scenario.parties, "x": lb.Party("attacker", values=[5])}
    )
    points = [
        (
            zero / steps,
            one / steps,
            lb.analyze(scenario, {-1: steps - zero - one, 0: zero, 1: one}).average_entropy,
        )
        for zero in range(steps + 1)
        for one in range(steps + 1 - zero)
    ]
    best, figure = lb.optimize(scenario, 1), Figure((7, 5))
    ax = figure.add_axes(
        (0, 0.03, 1, 0.92), projection="3d", computed_zorder=False, title="Example 5"
    )
    ax.plot_trisurf(*np.transpose(points), cmap="viridis")
    ax.scatter(
        best.noise[0],
        best.noise[1],
        best.entropy,
        color="#d55e00",
        label=f"optimum, {best.entropy:.4f} bits",
    )
    ax.set(xlabel="probability of 0", ylabel="probability of +1", zlabel="entropy (bits)")
    ax.view_init(25, -60)
    ax.legend(frameon=False)
    return figure


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else EXAMPLES.parent / "docs" / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    for number, figure in enumerate([*map(curves, (1, 2, 3)), smoothing(), surface()], 1):
        figure.savefig(folder / f"example{number}.png", dpi=110)
