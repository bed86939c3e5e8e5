"""A range from Markov chains over the inputs that give one output.

It serves where nearly every output is new and no posterior can be computed, as for interpolated
quantiles or a mean with its variance. Both limits hold however slowly a chain mixes.
docs/method/chains.md has the mathematics. Imports run down this list:

    route           `Chains`: draws outputs, runs two chains for each, and gives a bracket
    walker          runs the compiled chains, and chooses how often each move is tried
    moves           the changes of input that are likely to keep an output as it is
    population      each person's possible inputs, as the tables that the kernel reads
    cell_code, kernel
                    the compiled cells of one question, and the compiled chain for all questions
"""
