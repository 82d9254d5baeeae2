"""Means over trials, with their 95% intervals."""

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

_FEW_DEGREES = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776}


def student_t(degrees: int) -> float:
    """The 97.5th percentile: from a table, then from Fisher's expansion, which is within 0.2% there."""
    z = NormalDist().inv_cdf(0.975)
    terms = (z, (z**3 + z) / 4, (5 * z**5 + 16 * z**3 + 3 * z) / 96, (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384)
    return _FEW_DEGREES.get(degrees) or math.fsum(term / degrees**power for power, term in enumerate(terms))


@dataclass(frozen=True)
class Estimate:
    """The interval is `mean` plus or minus `margin`. NaN stands for unknown."""

    mean: float
    margin: float

    @classmethod
    def of(cls, values: ArrayLike) -> Self:
        """Trials that have no value (NaN) are left out."""
        sample = np.asarray(values, dtype=float)
        sample = sample[~np.isnan(sample)]
        if len(sample) < 2 or not np.isfinite(sample).all():
            return cls(float(sample.mean()) if len(sample) else math.nan, math.nan)
        with np.errstate(over="ignore"):
            error = float(sample.std(ddof=1)) / math.sqrt(len(sample))
        return cls(float(sample.mean()), student_t(len(sample) - 1) * error)

    def text(self, style: str | None = ".3f") -> str:
        """With no style, the mean gets three digits and the margin as many decimals."""
        if not math.isfinite(self.mean):
            return "-" if math.isnan(self.mean) else "infinite"
        if style is None:
            size = abs(self.mean)
            style = f".{max(0, 2 - math.floor(math.log10(size)))}f" if 1e-6 <= size < 1e6 else ".3g"
        margin = f" ± {self.margin:{style}}" if math.isfinite(self.margin) else ""
        return f"{self.mean:{style}}{margin}"
