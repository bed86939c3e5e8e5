"""What an estimate is asked about."""

from dataclasses import dataclass

from leakbound.assess.assessment import Assessor
from leakbound.assess.observation import Noises, noises_by_axis, shifts_matter
from leakbound.engine.plan import Plan
from leakbound.engine.releases import Releaser
from leakbound.noise.mechanisms import Noise
from leakbound.tables.laws.sums import Precision


@dataclass(frozen=True)
class Runs:
    """So many runs of a computation on the same inputs, under noise or through a release."""

    assessor: Assessor
    noises: Noises
    releaser: Releaser | None
    repeats: int

    @property
    def are_repeated(self) -> bool:
        """Whether there is a second run that can tell anything new."""
        return self.repeats > 1 and bool(self.noises or self.releaser)

    @property
    def is_additive(self) -> bool:
        return not self.releaser and all(isinstance(one, Noise) for one in self.noises.values())

    @property
    def noisy_cells(self) -> int:
        return len(noises_by_axis(self.plan(), self.noises))

    def plan(self, precision: Precision | None = None) -> Plan:
        merge_shifts = not self.releaser and not shifts_matter(self.noises)
        return self.assessor.plan(precision, merge_shifts)

    def exact_output_work(self) -> float:
        """The estimated nanoseconds for the tables without noise. Past a limit, it is refused."""
        return self.assessor.cost().work if self.is_additive else self.plan().checked_work()
