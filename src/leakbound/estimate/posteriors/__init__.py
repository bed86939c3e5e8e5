"""Draw outputs, compute the exact posterior of each, and average what it gives away.

That works where the posterior of one output is cheap, though there are far too many outputs to
list. docs/method/sampling.md has the mathematics.

    choice              `models`: which models fit a question
    averages            `sample_model`: from a model to a bracket, by `guesses`, `windows`,
                        `window_kernel` and `figures`
    one_output          `posterior_of`: the posterior of one given output

The models, each a `model.PosteriorModel`:

    one_sum             functions of one sum, with any noise
    head_counts         the head count and total of each category; a histogram
    group_by            such a table with rounded, withheld or noisy cells, by `evidence` and
                        `coupling`
    counted_targets     a histogram or a sorted list with several targets; guesses from noisy counts
    order_statistics    several order statistics
    noisy_ranks         the same when they are rounded, noisy or interpolated
    extremes            a minimum and a maximum with the total, by `tied_ends`

What they share:

    cells, noises       the question's cells, and the chance that each is opened as it was
    crowd               the target and a group, in the same kinds of input
    categories          those kinds as the categories of a table; `revealed` solves for their states
    ranked              those kinds as the values of a sorted list
    multinomial         the factors of a multinomial chance
    totals, readings    the law of a total, and the chance of the cells that read it
"""

from leakbound.estimate.posteriors.averages import sample_model
from leakbound.estimate.posteriors.choice import models
from leakbound.estimate.posteriors.model import PosteriorModel
from leakbound.estimate.posteriors.one_output import posterior_of

__all__ = ["PosteriorModel", "models", "posterior_of", "sample_model"]
