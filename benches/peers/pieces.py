"""What the NumPyro models share: fixed steps, drifts and counts.

Each model takes the fewest steps at which the error of its log density, over posterior draws, has a
standard deviation under about 0.1.
"""

from collections.abc import Callable, Collection

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import scipy.special
from jax.scipy.special import gammaln
from nuts import Array

Slopes = Callable[[Array, Array], Array]


def half_steps(end: float, step: float) -> Array:
    """The times at which `rk4` needs its forcing."""
    return np.arange(2 * round(end / step) + 1) * step / 2


def rk4(slopes: Slopes, start: Array, forcing: Array, h: float, store: bool = False) -> Array:
    """The states at the start and after each step. `forcing` has a row for each half step.

    The gradient works each step's stages out again, unless they are to be stored.
    """

    def step(y: Array, forcings: Array) -> tuple[Array, Array]:
        first, middle, last = forcings
        a = slopes(y, first)
        b = slopes(y + h / 2 * a, middle)
        c = slopes(y + h / 2 * b, middle)
        d = slopes(y + h * c, last)
        after = y + h / 6 * (a + 2 * b + 2 * c + d)
        return after, after

    body = step if store else jax.checkpoint(step, prevent_cse=False)
    _, states = jax.lax.scan(body, start, (forcing[:-1:2], forcing[1::2], forcing[2::2]))
    return jnp.concatenate([start[None], states])


def joining(times: Array, knots: int, every: float) -> Array:
    """The matrix that takes a drift's knots to its values at `times`."""
    at = every * np.arange(knots + 1)
    return np.stack([np.interp(times, at, unit) for unit in np.eye(knots + 1)[1:]], axis=1)


def drift(
    name: str, step_sd: Array, shape: tuple[int, ...], non_centred: Collection[str], kept: float = 1
) -> Array:
    """Knots along the first axis. Each is `kept` times the last, plus a normal step."""
    if name in non_centred:
        lags = np.subtract.outer(np.arange(shape[0]), np.arange(shape[0]))
        scores = numpyro.sample(f"{name}_z", dist.Normal().expand(shape))
        return numpyro.deterministic(name, step_sd * (np.tril(kept ** np.abs(lags)) @ scores))
    knots = numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, shape, ()))
    steps = jnp.concatenate([knots[:1], knots[1:] - kept * knots[:-1]])
    numpyro.factor(f"{name}_steps", dist.Normal(0, step_sd).log_prob(steps))
    return knots


def straight(name: str, prior: dist.Distribution, bend: float) -> Array:
    """A positive unknown, sampled on a scale that is straight from a few times `bend` upwards.

    Where the data fix a sum of unknowns, their logs would lie on a curved ridge.
    """
    anywhere = dist.ImproperUniform(dist.constraints.real, prior.batch_shape, ())
    free = numpyro.sample(f"{name}_z", anywhere) / bend
    value = numpyro.deterministic(name, bend * jax.nn.softplus(free))
    numpyro.factor(f"{name}_prior", prior.log_prob(value) + jax.nn.log_sigmoid(free))
    return value


def observe_counts(name: str, counts: Array, mean: Array, dispersion: Array) -> None:
    """Negative binomial counts, where NaN is missing. NumPyro's own takes a slow beta function."""
    known = np.nan_to_num(counts)
    terms = (
        gammaln(known + dispersion)
        - gammaln(dispersion)
        - scipy.special.gammaln(known + 1)
        + dispersion * jnp.log(dispersion)
        + known * jnp.log(mean)
        - (known + dispersion) * jnp.log(mean + dispersion)
    )
    numpyro.factor(name, jnp.where(np.isnan(counts), 0, terms))
