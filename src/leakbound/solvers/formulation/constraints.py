"""Which noises the user allows."""

from dataclasses import dataclass

from leakbound.noise.mechanisms import Noise


@dataclass(frozen=True)
class NoiseConstraints:
    """Conditions on the offset k that is added to the output. They hold for each rule on its own.

    |k| <= distortion;   E[k] = 0 if unbiased;   E[k^2] <= max_variance if there is one.
    """

    distortion: int
    unbiased: bool = False
    max_variance: float | None = None

    @property
    def reach(self) -> int:
        """The largest offset that can be used."""
        return 0 if self.max_variance == 0 else self.distortion

    @property
    def fixes_mean(self) -> bool:
        """Whether the condition on the mean rules out any noise within the reach."""
        return self.unbiased and self.reach > 0

    @property
    def caps_variance(self) -> bool:
        """Whether the condition on the mean square rules out any noise within the reach."""
        return self.max_variance is not None and self.max_variance < self.reach**2

    @property
    def is_constrained(self) -> bool:
        """Whether there is any condition besides the reach."""
        return self.fixes_mean or self.caps_variance

    def admits(self, rule: Noise) -> bool:
        is_too_wide = self.max_variance is not None and rule.mean_square > self.max_variance
        is_biased = self.unbiased and rule.mean != 0
        return rule.distortion <= self.distortion and not (is_too_wide or is_biased)
