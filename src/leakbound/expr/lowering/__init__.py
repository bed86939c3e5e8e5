"""How the language's values become trees of whole numbers.

The parser knows the type of each piece of an expression, and holds its value as trees:

    a fraction   a numerator over a denominator              `rationals`
    a word       its place in a list of words                `words`
    None         a flag that says whether a value is there   `choices`
    a record     a value for each field                      `values`
    a list       entries, some of which loop over a group    `sequences`, `ordering`

So ranges, the engine, kernels and circuits know of whole numbers only. `functions` and `statistics`
hold what an expression may call, and `context` what its names stand for.
"""
