"""Classical Runge-Kutta with fixed steps, at many points at once."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .system import Array

# From the state, whether the switch has passed and a cap on rates per head, to the slopes.
# The cap keeps the steps stable at absurd values. It doubles when the step is halved, so halving
# shows whether it touches the posterior.
Slopes = Callable[[Array, Array, float], list[Array]]


def runge_kutta(
    slopes: Slopes, start: list[Array], times: Array, step: float, switch: Array | None = None
) -> Array:
    """The states by compartment, time and point. A step ends at each point's own `switch`."""
    state = np.array(start)
    cap = 2 / step
    states = []
    for begin, end in pairwise([0, *times]):
        nodes = list(np.linspace(begin, end, int(np.ceil((end - begin) / step)) + 1))
        if switch is not None:
            nodes = [begin, *(np.clip(switch, a, b) for a, b in pairwise(nodes)), end]
        for a, b in pairwise(nodes):
            h = b - a
            after = np.False_ if switch is None else a >= switch
            k1 = np.array(slopes(state, after, cap))
            k2 = np.array(slopes(state + h / 2 * k1, after, cap))
            k3 = np.array(slopes(state + h / 2 * k2, after, cap))
            k4 = np.array(slopes(state + h * k3, after, cap))
            state = state + h / 6 * (k1 + k4 + 2 * (k2 + k3))
        states.append(state)
    return np.stack(states, axis=1)
