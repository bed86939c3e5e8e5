"""Write a `Program` in the language of MP-SPDZ, whose protocols stand against active cheating.

source        the whole file
players       what each player inputs, and its domain checks
listing       the circuit's steps as statements
printers      how each output is printed
library       copies in the functions that those call, from steps.mpc and printing.mpc
text          keeps users' text inside comments and strings
"""
