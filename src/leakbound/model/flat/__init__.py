"""Turn records, lists and groups that are told apart into the plain parties that the engine takes.

The engine knows only independent whole numbers, and groups of them that it can treat alike. So:

1. `units` cuts each group or list into the runs of members that no tree tells apart.
2. `blocks` sorts the parts of each member into the smallest independent sets. A block of one part
   is a party as it is. A block of several is a party whose value is the number of a row in a table.
3. `flatten` rewrites the trees in those parties, and `packing` translates inputs both ways.

A scenario of whole numbers whose groups are never told apart is flat already, and stays as it is.
"""
