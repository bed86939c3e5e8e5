"""Methods for a joint problem: cases of different orders, a guarantee, or values to keep out.

All are one linear program that grows by the rows that its solution breaks.

    noise_program   the allowed noises
    safest          the one with the least delta, or a proof that none has the guarantee
    support         the offsets that a delta of 0 leaves
    case_rows       one case's part of the program
    search          rounds of cuts, branch and bound for averages, and ties
"""
