"""The expression language: its parser, tree, operators, ranges, definedness and evaluation."""
