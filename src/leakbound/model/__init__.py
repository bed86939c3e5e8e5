"""The immutable description of a scenario: its parties and priors, its outputs, and the gain.

A few words have one meaning throughout:

    target    a party whose input is to be protected
    secret    one joint input of all the targets
    guess     an answer that the attackers may give once they have seen the output
    gain      g(guess, secret), from 0 to 1: what that answer is worth to them
    goal      the gain put into words, such as "guess y exactly"
"""
