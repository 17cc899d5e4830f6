"""Priors: their densities, their text in any unit, and random ones about a true value."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv

# The quadrature leaves out what lies beyond this many standard deviations,
TAIL = 7
# and below this share of the prior's scale, or of the true value, where a prior reaches zero.
NEAR_ZERO = 1e-7


def rounded(value: float) -> float:
    return float(f"{value:.3g}")


@dataclass(frozen=True)
class Prior:
    kind: str
    a: float
    b: float
    # The range of the quadrature, and whether it integrates over the log.
    low: float
    high: float
    logarithmic: bool = True
    truncation: tuple[float, float] | None = None

    @staticmethod
    def uniform(low: float, high: float, logarithmic: bool = True) -> "Prior":
        low, high = rounded(low), rounded(high)
        return Prior("uniform", low, high, low, high, logarithmic)

    @staticmethod
    def loguniform(low: float, high: float) -> "Prior":
        low, high = rounded(low), rounded(high)
        return Prior("loguniform", low, high, low, high)

    @staticmethod
    def normal(mean: float, sd: float) -> "Prior":
        mean, sd = rounded(mean), rounded(sd)
        return Prior("normal", mean, sd, mean - TAIL * sd, mean + TAIL * sd, logarithmic=False)

    @staticmethod
    def lognormal(median: float, sd: float) -> "Prior":
        median, sd = rounded(median), rounded(sd)
        reach = np.exp(TAIL * sd)
        return Prior("lognormal", median, sd, median / reach, median * reach)

    @staticmethod
    def gamma(shape: float, rate: float) -> "Prior":
        rate = rounded(rate)
        return Prior("gamma", shape, rate, 0, gammainccinv(shape, 1e-12) / rate)

    def within(self, most: float) -> "Prior":
        """Truncated to [0, most]."""
        most = rounded(most)
        low, high = max(self.low, 0), min(self.high, most)
        return replace(self, low=low, high=high, logarithmic=True, truncation=(0, most))

    def limits(self, truth: float) -> tuple[float, float]:
        """The range of the quadrature's coordinate."""
        if not self.logarithmic:
            return self.low, self.high
        return np.log(self.low or NEAR_ZERO * truth), np.log(self.high)

    def log_density(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        """Up to a constant, for `x` in range."""
        match self.kind:
            case "uniform":
                return np.zeros_like(x)
            case "loguniform":
                return -np.log(x)
            case "normal":
                return -0.5 * ((x - self.a) / self.b) ** 2
            case "lognormal":
                return -0.5 * (np.log(x / self.a) / self.b) ** 2 - np.log(x)
            case _:
                return (self.a - 1) * np.log(x) - self.b * x

    def text(self, unit: float) -> str:
        """The prior of the parameter times `unit`."""
        arguments = {
            "uniform": {"low": self.a * unit, "high": self.b * unit},
            "loguniform": {"low": self.a * unit, "high": self.b * unit},
            "normal": {"mean": self.a * unit, "sd": self.b * unit},
            "lognormal": {"median": self.a * unit, "sd": self.b},
            "gamma": {"shape": self.a, "rate": self.b / unit},
        }[self.kind]
        listed = ", ".join(f"{name} = {value:.12g}" for name, value in arguments.items())
        if self.truncation is None:
            return f"{self.kind}({listed})"
        low, high = self.truncation
        return f"{self.kind}({listed}) in [{low * unit:.12g}, {high * unit:.12g}]"


def random_prior(rng: np.random.Generator, truth: float, most: float) -> Prior:
    """A prior for a positive parameter, narrow or wide, under which `truth` is plausible."""
    match rng.integers(6):
        case 0:
            low = truth * rng.uniform(0.2, 0.9)
            return Prior.uniform(low, min(truth * rng.uniform(1.1, 3), most))
        case 1:
            return Prior.uniform(0, min(truth * 10 ** rng.uniform(0.3, 3), most))
        case 2:
            below, above = 10 ** rng.uniform(0.2, 3, 2)
            return Prior.loguniform(truth / below, min(truth * above, most))
        case 3:
            sd = rng.choice([0.1, 0.3, 0.5, 1, 2])
            prior = Prior.lognormal(truth * np.exp(sd * rng.normal()), sd)
        case 4:
            sd = truth * rng.choice([0.1, 0.3, 1, 10])
            return Prior.normal(abs(truth + sd * rng.normal()), sd).within(most)
        case _:
            shape = float(rng.choice([1, 2, 5, 25]))
            prior = Prior.gamma(shape, rng.gamma(shape) / truth)
    return prior.within(most) if np.isfinite(most) else prior
