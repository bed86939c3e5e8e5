"""A range for any function, from nothing but samples of its inputs and outputs.

The best guessing rule for the samples scores at least as well on them as the truly best rule does,
which limits what the attackers learn from above. A rule that is scored on fresh samples limits it
from below. docs/method/simulation.md has the mathematics. Imports run down this list:

    simulation          draws rounds of batches, and turns their counts into a bracket
    plug_in, held_out   the two sides
    scores              what a guessing rule earns, at any order and gain
    counts, opening     the samples, added up by output; the noise on them
    by_tallies, by_members
                        two sources of samples: through sums of what members contribute, or by
                        evaluating any tree
    source, pool        what a source gives; letting each member of a like group be the target
    evaluation, sorted_list, draws, kernels, products
                        trees, random inputs and matrix products, for many samples at once

In every array of samples, the last axis runs over the samples.
"""
