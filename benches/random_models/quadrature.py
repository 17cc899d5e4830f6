"""Adaptive quasi-Monte Carlo quadrature over a box, for densities with modes, ridges and steps.

Sobol nodes first cover the whole box. Each later round fits a mixture to a power of the density,
and adds nodes through it. The power rises to 1 as fast as the nodes can resolve it, so that every
basin is followed down to its mode. A node's weight is the density over the intensity of all rounds'
nodes at that place. There is no Markov chain, so nothing has to cross between modes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .mixture import Mixture, fit, products, sobol
from .system import Array, Random

MOST_ROUNDS = 40


@dataclass
class Rule:
    nodes: Array
    # They sum to 1.
    weights: Array


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def tempered(logs: Array, intensity: Array, power: float) -> Array:
    return np.exp(np.maximum(power * (logs - logs.max()), -200)) / intensity


def highest_power(logs: Array, intensity: Array, size: float) -> float:
    """The highest power up to 1 at which the nodes are worth `size` even ones."""
    if effective_size(tempered(logs, intensity, 1)) >= size:
        return 1
    low, high = -30.0, 0.0
    for _ in range(9):
        middle = (low + high) / 2
        if effective_size(tempered(logs, intensity, np.exp(middle))) >= size:
            low = middle
        else:
            high = middle
    return float(np.exp(low))


def integrate(
    rng: Random, log_density: Callable[[Array], Array], limits: Array, hint: Array, effort: int
) -> Rule:
    """A rule worth about 4,000 independent draws for each unit of `effort`, a power of two.

    `hint` is a point near which to look closely, in addition to everywhere else.
    """
    dimensions = len(limits)
    widths = limits[:, 1] - limits[:, 0]
    scan = 2048 * effort
    batch = 1024 * effort
    components = int(8 * dimensions * np.sqrt(effort))
    # The unit box is shifted to have the hint at 0, where quadratic forms lose the fewest digits.
    corner = (limits[:, 0] - hint) / widths
    spreads = np.array([np.eye(dimensions) * 10.0**-power for power in (2, 3, 4, 5)])
    mixtures = [Mixture(np.zeros((4, dimensions)), spreads, np.full(4, batch // 8))]
    new = np.vstack([corner + sobol(rng, scan, dimensions), mixtures[0].nodes(rng)])
    nodes, logs, intensity = np.empty((0, dimensions)), np.empty(0), np.empty(0)
    rounds_at_one = 0
    for _ in range(MOST_ROUNDS):
        new = new[((new > corner) & (new < corner + 1)).all(axis=1)]
        for part in np.array_split(new, len(new) // 4096 + 1):
            part_logs = log_density(hint + part * widths)
            part = part[part_logs > -np.inf]
            terms = products(part) if len(part) else np.empty((0, (dimensions + 1) ** 2))
            nodes = np.vstack([nodes, part])
            logs = np.append(logs, part_logs[part_logs > -np.inf])
            intensity = np.append(intensity, scan + sum(m.intensity(terms) for m in mixtures))
        size = effective_size(tempered(logs, intensity, 1))
        if rounds_at_one >= 2 and (size >= 4000 * effort or len(nodes) > 50 * batch):
            break
        power = highest_power(logs, intensity, batch / 8)
        rounds_at_one += power == 1
        count = batch * (1 if power < 1 else 2 if rounds_at_one == 1 else 4)
        mixtures.append(fit(rng, nodes, tempered(logs, intensity, power), components, count))
        parts = np.array_split(nodes, len(nodes) // 4096 + 1)
        intensity += np.concatenate([mixtures[-1].intensity(products(part)) for part in parts])
        new = mixtures[-1].nodes(rng)
    weights = tempered(logs, intensity, 1)
    return Rule(hint + nodes * widths, weights / weights.sum())
