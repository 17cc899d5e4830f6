"""Mixtures of Student distributions with four degrees of freedom, which place quadrature nodes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, ndtri
from scipy.stats import qmc

from .system import Array, Random

DEGREES = 4


def sobol(rng: Random, count: int, dimensions: int) -> Array:
    """Scrambled Sobol points strictly inside the unit cube. `count` is a power of two."""
    return qmc.Sobol(dimensions, rng=rng).random(count) + 2.0**-31


def products(points: Array) -> Array:
    """All terms of degree two or less, so that quadratic forms become one matrix product."""
    extended = np.column_stack([points, np.ones(len(points))])
    return (extended[:, :, None] * extended[:, None, :]).reshape(len(points), -1)


def distances(terms: Array, centres: Array, scales: Array) -> Array:
    """Squared Mahalanobis distances by component and point."""
    whiten = np.linalg.inv(np.linalg.cholesky(scales))
    affine = np.concatenate([whiten, -whiten @ centres[:, :, None]], axis=2)
    forms = (affine.transpose(0, 2, 1) @ affine).reshape(len(centres), -1)
    return np.maximum(forms @ terms.T, 0)


@dataclass
class Mixture:
    centres: Array
    scales: Array
    # The number of nodes that each component places.
    counts: Array

    def nodes(self, rng: Random) -> Array:
        uniform = sobol(rng, int(self.counts.sum()), self.centres.shape[1] + 2)
        chi_squared = -2 * np.log(uniform[:, -2] * uniform[:, -1])
        standard = ndtri(uniform[:, :-2]) * np.sqrt(DEGREES / chi_squared)[:, None]
        roots = np.repeat(np.linalg.cholesky(self.scales), self.counts, axis=0)
        centres = np.repeat(self.centres, self.counts, axis=0)
        return centres + np.einsum("nij,nj->ni", roots, standard)

    def intensity(self, terms: Array) -> Array:
        """The expected number of nodes in a unit of volume, at points given by their `products`."""
        dimensions = self.centres.shape[1]
        power = (DEGREES + dimensions) / 2
        constant = gamma(power) / gamma(DEGREES / 2) / (DEGREES * np.pi) ** (dimensions / 2)
        heights = constant * self.counts / np.sqrt(np.linalg.det(self.scales))
        base = 1 / (1 + distances(terms, self.centres, self.scales) / DEGREES)
        kernel = base * base
        for _ in range(dimensions // 2):
            kernel *= base
        if dimensions % 2:
            kernel *= np.sqrt(base)
        return heights @ kernel


def fit(rng: Random, points: Array, weights: Array, components: int, count: int) -> Mixture:
    """A mixture of `count` nodes that covers the weighted points, by expectation-maximisation."""
    dimensions = points.shape[1]
    steps = (np.arange(60 * components) + rng.random()) / (60 * components)
    chosen = np.searchsorted(np.cumsum(weights), steps * weights.sum())
    chosen, repeats = np.unique(chosen, return_counts=True)
    points = points[chosen]
    terms = products(points)
    # One heavy point should draw a component to its region, but not collapse it.
    mass = np.sqrt(repeats)
    jitter = 1e-14 * np.eye(dimensions)
    overall = np.atleast_2d(np.cov(points.T, bias=True)) + jitter
    centres = rng.choice(points, min(components, len(points)), replace=False, p=mass / mass.sum())
    scales = np.array([overall / components] * len(centres))
    shares = np.ones(len(centres))
    for _ in range(12):
        heights = np.log(shares) - np.linalg.slogdet(scales)[1] / 2
        logs = heights[:, None] - distances(terms, centres, scales) / 2
        belongs = np.exp(np.maximum(logs - logs.max(axis=0), -50))
        belongs /= belongs.sum(axis=0)
        belongs = belongs[belongs.sum(axis=1) > 0.5]
        members = belongs.sum(axis=1)[:, None, None]
        moments = ((belongs * mass) @ terms).reshape(-1, dimensions + 1, dimensions + 1)
        shares = moments[:, -1, -1]
        moments = moments / shares[:, None, None]
        centres = moments[:, -1, :-1]
        scales = moments[:, :-1, :-1] - centres[:, :, None] * centres[:, None, :]
        # A component with few points borrows the others' shape.
        typical = np.average(scales, axis=0, weights=shares)
        scales = scales * (1 + 4 / members) + typical * (dimensions / (members + 1)) ** 3 + jitter
    # Light components get more than their share, since they explore the tails and minor modes.
    edges = np.cumsum(shares**0.7)
    counts = np.diff(np.round(count * edges / edges[-1]), prepend=0).astype(int)
    return Mixture(centres, scales, counts)
