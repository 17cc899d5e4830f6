"""How far draws are from a reference, in Monte Carlo errors."""

from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from .reference import LEVELS, Reference
from .system import Array

# A run that passes claims an ESS of 400, so chains that disagree cannot buy a wider tolerance.
LEAST_ESS = 200


@dataclass(order=True)
class Discrepancy:
    # In standard errors.
    size: float
    description: str


def effective_draws(chains: Array) -> float:
    """The ESS of a mean, from split chains and Geyer's initial monotone sequence."""
    length = chains.shape[1] // 2
    halves = np.vstack([chains[:, :length], chains[:, -length:]]).astype(float)
    means = halves.mean(axis=1)
    spectrum = np.abs(np.fft.rfft(halves - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum)[:, : length // 2 * 2].mean(axis=0) / length
    variance = covariance[0] + means.var(ddof=1)
    if variance == 0:
        return float(halves.size)
    correlation = 1 - (covariance[0] - covariance) / variance
    pairs = np.minimum.accumulate(correlation[::2] + correlation[1::2])
    return float(halves.size / max(2 * pairs[pairs > 0].sum() - 1, 1))


def worst_discrepancy(draws: dict[str, Array], reference: Reference) -> Discrepancy:
    """Over all unknowns and levels. `draws` holds each unknown by chain and draw."""
    found = []
    for name, quantiles in reference.quantiles.items():
        chains = draws[name]
        for level, quantile, error in zip(LEVELS, quantiles, reference.errors[name], strict=True):
            below = chains <= quantile
            share = below.mean()
            # The draws' own quantile still measures mixing when few fall beyond the reference's.
            own = chains <= np.quantile(chains, level)
            ess = max(min(effective_draws(below), effective_draws(own)), LEAST_ESS)
            trials = 1 / (1 / ess + error**2 / (level * (1 - level)))
            # The root of the binomial deviance is close to normal, even in the tails.
            deviance = 2 * trials * (rel_entr(share, level) + rel_entr(1 - share, 1 - level))
            size = float(np.sqrt(max(deviance, 0)))
            text = (
                f"{share:.1%} of {name} is below its {level:.1%} quantile, {quantile:.5g}"
                f" ({size:.1f} errors off, ESS {ess:.0f})"
            )
            found.append(Discrepancy(size, text))
    return max(found)
