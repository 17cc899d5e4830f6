"""Synthetic data, and their likelihood."""

from dataclasses import dataclass

import numpy as np
from scipy.special import (
    bdtr,
    bdtrc,
    betainc,
    gammaln,
    log_ndtr,
    pdtr,
    pdtrc,
    xlog1py,
    xlogy,
)

from .system import CONTINUOUS, Array, Parameter, Random, between, pick

BELOW, EXACT, ABOVE = -1, 0, 1


@dataclass
class Data:
    noise: str
    # A censored row holds its limit, which the true value is strictly beyond.
    values: Array
    sides: Array
    trials: Array

    def log_likelihood(self, centre: Array, spread: Array) -> Array:
        """Up to a constant, from centres by time and point. A binomial's centre is a share."""
        centre = np.clip(centre, 0, 1 if self.noise == "binomial" else np.inf)
        total = 0.0
        for side in np.unique(self.sides):
            rows = self.sides == side
            y, n = self.values[rows, None], self.trials[rows, None]
            if side == EXACT:
                terms = log_density(self.noise, y, centre[rows], spread, n)
            else:
                terms = log_tail(self.noise, y, centre[rows], spread, n, side)
            total = total + terms.sum(axis=0)
        return total


def score(noise: str, y: Array, centre: Array, sd: Array) -> Array:
    return (y - centre if noise == "normal" else np.log(y / centre)) / sd


def log_density(noise: str, y: Array, centre: Array, spread: Array, trials: Array) -> Array:
    match noise:
        case "normal" | "lognormal":
            return -0.5 * score(noise, y, centre, spread) ** 2 - np.log(spread)
        case "poisson":
            return xlogy(y, centre) - centre
        case "binomial":
            return xlogy(y, centre) + xlog1py(trials - y, -centre)
        case _:
            ways = gammaln(y + spread) - gammaln(spread)
            return ways + xlogy(y, centre / (centre + spread)) - spread * np.log1p(centre / spread)


def log_tail(noise: str, y: Array, centre: Array, spread: Array, trials: Array, side: int) -> Array:
    """The log of the chance of a value strictly below or above `y`."""
    below = side == BELOW
    match noise:
        case "normal" | "lognormal":
            return log_ndtr(-side * score(noise, y, centre, spread))
        case "poisson":
            return np.log(pdtr(y - 1, centre) if below else pdtrc(y, centre))
        case "binomial":
            if below:
                return np.log(bdtr(np.minimum(y - 1, trials), trials, centre))
            return np.log(bdtrc(y, trials, centre))
        case _:
            if below:
                return np.log(betainc(spread, y, spread / (spread + centre)))
            return np.log(betainc(y + 1, spread, centre / (spread + centre)))


def noise_parameter(rng: Random, noise: str, centre: Array) -> Parameter | None:
    match noise:
        case "normal":
            return Parameter("noise", centre.max() * between(rng, 0.01, 0.15), amount=1)
        case "lognormal":
            return Parameter("noise", between(rng, 0.03, 0.4))
        case "negative_binomial":
            return Parameter("noise", between(rng, 3, 50))
        case _:
            return None


def measure(rng: Random, noise: str, centre: Array, spread: float) -> Data:
    """Draws a table. One in five has a limit of detection, or a ceiling."""
    trials = rng.integers(1, 4, len(centre)) * int(between(rng, 30, 1000))
    match noise:
        case "normal":
            values = rng.normal(centre, spread)
        case "lognormal":
            values = rng.lognormal(np.log(centre), spread)
        case "poisson":
            values = rng.poisson(centre)
        case "binomial":
            values = rng.binomial(trials, centre)
        case _:
            values = rng.negative_binomial(spread, spread / (spread + centre))
    if noise in CONTINUOUS:
        values = np.array([float(f"{value:.4g}") for value in values])
    sides = np.full(len(values), EXACT)
    if rng.random() < 0.2:
        side = pick(rng, [BELOW, BELOW, ABOVE])
        limit = np.quantile(values, 0.5 + 0.25 * side, method="nearest")
        beyond = side * (values - limit) > 0
        sides[beyond] = side
        values[beyond] = limit
    return Data(noise, values.astype(float), sides, trials)
