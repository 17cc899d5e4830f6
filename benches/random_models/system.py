"""What a family of models gives: equations as text, and their solution as NumPy code.

Both are in natural units. `writing` changes the units of the text alone.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .priors import Prior, rounded

Array: TypeAlias = NDArray[np.float64]
Random: TypeAlias = np.random.Generator
# Each parameter's values at many points; a fixed one has a single value.
Values: TypeAlias = dict[str, Array]
T = TypeVar("T")

CONTINUOUS = ("normal", "lognormal")
COUNTS = ("poisson", "negative_binomial")


@dataclass
class Parameter:
    name: str
    value: float
    # The powers of the units of amount and time in this parameter's unit.
    amount: float = 0
    time: float = 0
    unknown: Literal["always", "maybe", "never"] = "maybe"
    # Without a prior of its own, it gets a random one, cut off at `most`.
    prior: Prior | None = None
    most: float = np.inf

    def __post_init__(self) -> None:
        self.value = rounded(self.value)


@dataclass
class System:
    parameters: list[Parameter]
    # Each compartment's starting value.
    starts: dict[str, str]
    # Source, target and rate. An empty name is the outside.
    flows: list[tuple[str, str, str]]
    # An amount, or `TOTAL`.
    output: str
    times: Array
    # From values, a column of times and a solver's refinement, to outputs by time and point.
    solve: Callable[[Values, Array, int], Array]
    noises: Sequence[str] = CONTINUOUS
    # The parameter of which the output is a share, under binomial noise.
    whole: str = ""
    discrete: bool = False

    @property
    def period(self) -> float:
        """The length of a row's period, where the output is a total."""
        return float(self.times[1] - self.times[0])


# The first flow's total from each time to the next. The times are evenly spaced from 0.
TOTAL = "total(counted)"


def rate(name: str, value: float, most: float = np.inf) -> Parameter:
    return Parameter(name, value, time=-1, most=most)


def switch_time(rng: Random, name: str, value: float, span: float) -> Parameter:
    """A time that is known, or unknown over the whole span, or roughly known."""
    anywhere = Prior.uniform(0, span, logarithmic=False)
    roughly = Prior.normal(value + span / 8 * rng.normal(), span / 8)
    prior = pick(rng, [anywhere, roughly])
    return Parameter(name, value, time=1, unknown=pick(rng, ["always", "never"]), prior=prior)


def pick(rng: Random, choices: Sequence[T]) -> T:
    return choices[int(rng.integers(len(choices)))]


def between(rng: Random, low: float, high: float) -> float:
    """Log-uniform."""
    return float(low * (high / low) ** rng.random())


def schedule(rng: Random, span: float) -> Array:
    """From 6 to 20 times up to `span`: even, dense at first, or irregular."""
    rows = rng.integers(6, 21)
    even = np.arange(1, rows + 1) / rows
    shares = pick(rng, [even, np.geomspace(0.02, 1, rows), rng.uniform(0.02, 1, rows)])
    return np.unique([rounded(span * share) for share in shares])
