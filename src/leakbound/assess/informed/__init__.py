"""Informed attackers, who know and choose every input but the targets'.

They see the outputs that the scenario's attackers see. The virtual parties stay random, and so do
the parts of a target that the goal does not mention.

    computation     their computation, for the range estimator and for a threat model
    reduction       leaves out the inputs that cannot help them, by `sorted_lists`, `totals` and
                    `periods`; `trees` serves those
    choices         their inputs as arrays: one of each class, or some to try
    patterns        keeps one input for each pattern of outputs, where all can be listed
    sensitivity     how far some inputs can move an output, whatever the others are
    revealed        the figures of outputs that give the secret away
    runs            an estimate of several runs, also under a release
    figures         what they learn under a noise
"""

from leakbound.assess.informed.computation import informed_computation, informed_version
from leakbound.assess.informed.figures import InformedFigures, informed_figures

__all__ = ["InformedFigures", "informed_computation", "informed_figures", "informed_version"]
