"""A case: one family's model with its unknowns, units and data, all drawn from its number."""

from dataclasses import dataclass

import numpy as np

from . import epidemics, kinetics, pharmacokinetics
from .measurements import Data, measure, noise_parameter
from .priors import Prior, random_prior
from .system import Array, Parameter, Random, System, Values, pick

FAMILIES = epidemics.FAMILIES + kinetics.FAMILIES + pharmacokinetics.FAMILIES


@dataclass
class Units:
    """The factors from natural units to those of the files."""

    amount: float
    time: float
    # A further factor for each compartment.
    compartments: dict[str, float]


@dataclass
class Case:
    number: int
    family: str
    system: System
    # The system's parameters and the noise's.
    parameters: list[Parameter]
    # The unknowns, in the order of the quadrature's coordinates.
    priors: dict[str, Prior]
    data: Data
    units: Units

    def limits(self) -> Array:
        """Each coordinate's lower and upper limit."""
        truth = true_values(self.parameters)
        return np.array([prior.limits(truth[name][0]) for name, prior in self.priors.items()])

    def truth(self) -> Array:
        """The coordinates of the values that gave the data."""
        truth = true_values(self.parameters)
        pairs = [(truth[name][0], prior) for name, prior in self.priors.items()]
        return np.array([np.log(value) if prior.logarithmic else value for value, prior in pairs])

    def values(self, points: Array) -> Values:
        """Every parameter's natural values, from coordinates by point and unknown."""
        values = true_values(self.parameters)
        for (name, prior), column in zip(self.priors.items(), points.T, strict=True):
            values[name] = np.exp(column) if prior.logarithmic else column.copy()
        return values

    def log_likelihood(self, values: Values, outputs: Array) -> Array:
        if self.data.noise == "binomial":
            outputs = outputs / values[self.system.whole]
        return self.data.log_likelihood(outputs, values.get("noise", np.ones(1)))

    def log_posterior(self, points: Array, refinement: int) -> Array:
        """The log density of the coordinates, up to a constant."""
        values = self.values(points)
        with np.errstate(all="ignore"):
            outputs = self.system.solve(values, self.system.times[:, None], refinement)
            total = self.log_likelihood(values, outputs)
        for name, prior in self.priors.items():
            total = total + prior.log_density(values[name])
            if prior.logarithmic:
                total = total + np.log(values[name])
        return np.where(np.isfinite(total), total, -np.inf)


def true_values(parameters: list[Parameter]) -> Values:
    return {parameter.name: np.array([parameter.value]) for parameter in parameters}


def random_units(rng: Random, system: System) -> Units:
    def factor() -> float:
        return 10.0 ** pick(rng, [-12, 12, *rng.integers(-12, 13, 4).tolist()])

    style = pick(rng, ["natural", "common", "separate"])
    return Units(
        amount=factor() if style == "common" else 1,
        time=factor() if rng.random() < 0.5 and not system.discrete else 1,
        compartments={name: factor() if style == "separate" else 1 for name in system.starts},
    )


def random_priors(rng: Random, parameters: list[Parameter]) -> dict[str, Prior]:
    """Chooses one to three unknowns, never the noise alone."""
    needed = [parameter for parameter in parameters if parameter.unknown == "always"]
    optional = [parameter for parameter in parameters if parameter.unknown == "maybe"]
    shuffled = [optional[index] for index in rng.permutation(len(optional))]
    count = max(pick(rng, [1, 2, 2, 3, 3]), len(needed))
    if count == 1:
        shuffled = [parameter for parameter in shuffled if parameter.name != "noise"]
    return {
        unknown.name: unknown.prior or random_prior(rng, unknown.value, unknown.most)
        for unknown in (needed + shuffled)[:count]
    }


def generate(number: int) -> Case:
    """The families take turns, so that any run of consecutive cases covers them evenly."""
    rng = np.random.default_rng(number)
    family = FAMILIES[number % len(FAMILIES)]
    system = family(rng)
    noise = pick(rng, system.noises)
    truth = true_values(system.parameters)
    centre = system.solve(truth, system.times[:, None], 2)[:, 0]
    if noise == "binomial":
        centre = centre / truth[system.whole]
    spread = noise_parameter(rng, noise, centre)
    data = measure(rng, noise, centre, spread.value if spread else 0)
    parameters = system.parameters + ([spread] if spread else [])
    priors = random_priors(rng, parameters)
    return Case(number, family.__name__, system, parameters, priors, data, random_units(rng, system))
