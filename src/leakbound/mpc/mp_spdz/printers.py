"""For the form of an output, the expression that prints its cells. printing.mpc has the parts."""

import itertools

from leakbound.expr import forms
from leakbound.mpc.mp_spdz.text import literal


def printer_for(form: forms.Form) -> str:
    match form:
        case forms.NumberForm(scale):
            return "whole()" if scale == 1 else f"scaled({scale})"
        case forms.QuotientForm(scale, greatest_divisor):
            return f"quotient({scale}, {greatest_divisor})"
        case forms.WordForm(words):
            return f"word([{', '.join(map(literal, words))}])"
        case forms.MaybeForm(inner):
            return f"maybe({printer_for(inner) if inner else ''})"
        case forms.RecordForm(fields):
            pairs = (f"({literal(name)}, {printer_for(field)})" for name, field in fields.items())
            return f"record({', '.join(pairs)})"
        case forms.ListForm(elements, may_be_shorter):
            equals = itertools.groupby(map(printer_for, elements))
            runs = [f"({len(list(run))}, {printer})" for printer, run in equals]
            return f"listed({', '.join(runs + ['flags=True'] * may_be_shorter)})"
        case forms.TallyForm(element, codes, is_reversed):
            first, step = (codes.high, -codes.step) if is_reversed else (codes.low, codes.step)
            return f"tallied({printer_for(element)}, {first}, {step or 1}, {codes.count})"
    raise AssertionError(f"unknown form {form}")


def bits_to_print(form: forms.Form | None) -> int:
    """The bits of the largest factor by which a printer multiplies a cell or a remainder."""
    match form:
        case forms.NumberForm(scale):
            return (10 * scale).bit_length()
        case forms.QuotientForm(scale):
            return (20 * scale * form.resolution).bit_length()
        case forms.MaybeForm(inner) | forms.TallyForm(inner):
            return bits_to_print(inner)
        case forms.RecordForm(fields):
            return max(map(bits_to_print, fields.values()))
        case forms.ListForm(elements):
            return max(map(bits_to_print, elements), default=0)
    return 0
