"""The bundled study `tennessee` in NumPyro, with fixed RK4 steps."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import nuts
from nuts import Array
from pieces import half_steps, rk4
from tennessee import HIGH, LOW, MEDIAN, NOISE, SD, SHARE, during_year, slopes

YEARS = 6


def constrain(free: Array) -> tuple[Array, Array]:
    """The unknowns' logs, within their bounds and the constraint, and the log of the Jacobian."""
    low, high, share = jnp.log(LOW), jnp.log(HIGH), jax.nn.sigmoid(free)

    def at(i: int) -> Array:
        return jnp.exp(low[i] + (high[i] - low[i]) * share[i])

    low = low.at[9].set(jnp.log(jnp.maximum(LOW[9], 19 * LOW[3] - at(6))))
    high = high.at[3].set(jnp.log((at(6) + at(9)) / 19))
    return low + (high - low) * share, jnp.log((high - low) * share * (1 - share)).sum()


def model(steps: int) -> None:
    anywhere = dist.ImproperUniform(dist.constraints.real, LOW.shape, ())
    logs, log_jacobian = constrain(numpyro.sample("free_z", anywhere))
    p = numpyro.deterministic("p", jnp.exp(logs))
    start = jnp.concatenate([p[11:], jnp.zeros(3)])
    times = half_steps(YEARS, 1 / steps)
    yearly = rk4(lambda y, _: jnp.stack(slopes(y, p)), start, times, 1 / steps, store=True)[::steps]
    misfit = jnp.log(during_year(yearly) / SHARE) / NOISE
    scores = (logs - np.log(MEDIAN)) / SD
    numpyro.factor("density", log_jacobian - (misfit @ misfit + scores @ scores) / 2)


def main() -> None:
    parser = nuts.parser(__doc__)
    parser.add_argument("--steps", type=int, default=4, help="a year")
    options = parser.parse_args()
    nuts.run(partial(model, options.steps), {}, options)


if __name__ == "__main__":
    main()
