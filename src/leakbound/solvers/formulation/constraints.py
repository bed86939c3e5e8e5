"""Which noises are allowed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NoiseConstraints:
    distortion: int
    unbiased: bool = False
    max_variance: float | None = None

    def described(self, mechanism: str) -> str:
        """These noises in words, such as "unbiased additive noise within distortion 5"."""
        words = f"{mechanism} noise within distortion {self.distortion:,}"
        if self.unbiased:
            words = f"unbiased {words}"
        if self.max_variance is not None:
            words += f" and mean square {self.max_variance:,.15g}"
        return words

    @property
    def reach(self) -> int:
        return 0 if self.max_variance == 0 else self.distortion

    @property
    def caps_variance(self) -> bool:
        return self.max_variance is not None and self.max_variance < self.reach**2

    @property
    def is_constrained(self) -> bool:
        return self.reach > 0 and (self.unbiased or self.caps_variance)
