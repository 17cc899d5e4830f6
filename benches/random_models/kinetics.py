"""Chemical and growth kinetics, all with closed forms."""

import numpy as np
from scipy.special import exprel, wrightomega

from .priors import Prior
from .system import (
    CONTINUOUS,
    COUNTS,
    Array,
    Parameter,
    Random,
    System,
    Values,
    between,
    pick,
    rate,
    schedule,
    switch_time,
)


def bateman(a: Array, b: Array, t: Array) -> Array:
    """(exp(-a t) - exp(-b t)) / (b - a), without cancellation."""
    return t * np.exp(-np.minimum(a, b) * t) * exprel(-np.abs(a - b) * t)


def decay_chain(rng: Random) -> System:
    """A -> B -> C, with any one of them seen."""
    first = between(rng, 0.05, 2)
    second = first * between(rng, 0.05, 20)
    seen = pick(rng, "ABBC")
    start = Parameter("A0", between(rng, 100, 1e4), amount=1)

    def solve(v: Values, t: Array, _: int) -> Array:
        middle = v["k1"] * bateman(v["k1"], v["k2"], t)
        shares = {"A": np.exp(-v["k1"] * t), "B": middle, "C": -np.expm1(-v["k1"] * t) - middle}
        return v["A0"] * shares[seen]

    parameters = [rate("k1", first), rate("k2", second), start]
    starts = {"A": "A0", "B": "0", "C": "0"}
    flows = [("A", "B", "k1 * A"), ("B", "C", "k2 * B")]
    times = schedule(rng, rng.uniform(2, 6) / (first if seen == "A" else min(first, second)))
    return System(parameters, starts, flows, seen, times, solve, CONTINUOUS + COUNTS)


def reversible(rng: Random) -> System:
    forward = between(rng, 0.05, 2)
    back = forward * between(rng, 0.1, 10)
    start = Parameter("A0", between(rng, 1, 100), amount=1)

    def solve(v: Values, t: Array, _: int) -> Array:
        return v["A0"] * v["kf"] * t * exprel(-(v["kf"] + v["kb"]) * t)

    parameters = [rate("kf", forward), rate("kb", back), start]
    flows = [("A", "B", "kf * A"), ("B", "A", "kb * B")]
    times = schedule(rng, between(rng, 1, 20) / (forward + back))
    return System(parameters, {"A": "A0", "B": "0"}, flows, "B", times, solve)


def second_order(rng: Random) -> System:
    start = between(rng, 1, 100)
    speed = between(rng, 0.05, 2)
    parameters = [
        Parameter("k", speed / start, amount=-1, time=-1),
        Parameter("A0", start, amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return v["A0"] / (1 + v["k"] * v["A0"] * t)

    times = schedule(rng, between(rng, 2, 50) / speed)
    return System(parameters, {"A": "A0", "P": "0"}, [("A", "P", "k * A^2")], "A", times, solve)


def michaelis_menten(rng: Random) -> System:
    start = between(rng, 1, 100)
    half = start * between(rng, 0.05, 3)
    fastest = start * between(rng, 0.05, 1)
    seen = pick(rng, "SP")
    parameters = [
        Parameter("Vmax", fastest, amount=1, time=-1),
        Parameter("Km", half, amount=1),
        Parameter("S0", start, amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        left = v["Km"] * wrightomega(np.log(v["S0"] / v["Km"]) + (v["S0"] - v["Vmax"] * t) / v["Km"])
        return left if seen == "S" else v["S0"] - left

    flows = [("S", "P", "Vmax * S / (Km + S)")]
    times = schedule(rng, (start + 2 * half) / fastest * rng.uniform(0.7, 1.3))
    return System(parameters, {"S": "S0", "P": "0"}, flows, seen, times, solve)


def draining(rng: Random) -> System:
    """Half-order loss, which empties its compartment in a finite time."""
    start = between(rng, 1, 100)
    lasts = between(rng, 2, 50)
    parameters = [
        Parameter("k", 2 * np.sqrt(start) / lasts, amount=0.5, time=-1),
        Parameter("A0", start, amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return np.maximum(np.sqrt(v["A0"]) - v["k"] * t / 2, 0) ** 2

    flows = [("A", "", "k * sqrt(max(A, 0))")]
    times = schedule(rng, lasts * rng.uniform(0.8, 1.6))
    return System(parameters, {"A": "A0"}, flows, "A", times, solve, ["normal"])


def logistic_growth(rng: Random) -> System:
    growth = between(rng, 0.05, 2)
    capacity = between(rng, 200, 1e5)
    share = between(rng, 1e-3, 0.1)
    parameters = [
        rate("r", growth),
        Parameter("K", capacity, amount=1),
        Parameter("X0", capacity * share, amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return 1 / (np.exp(-v["r"] * t) / v["X0"] - np.expm1(-v["r"] * t) / v["K"])

    flows = [("", "X", "r * X"), ("X", "", "r * X^2 / K")]
    times = schedule(rng, -np.log(share) / growth * rng.uniform(0.6, 2.5))
    return System(parameters, {"X": "X0"}, flows, "X", times, solve, CONTINUOUS + COUNTS)


def regrowth(rng: Random) -> System:
    """Cells grow, a treatment cuts them by a factor of up to 1e18, and they grow back."""
    growth = between(rng, 0.2, 2)
    fall = np.log(10) * rng.uniform(2, 18)
    begin = rng.uniform(2, 5) / growth
    length = rng.uniform(2, 6) / growth
    parameters = [
        rate("r", growth, most=3 * growth),
        rate("kill", growth + fall / length),
        Parameter("X0", between(rng, 1, 1e4), amount=1),
        Parameter("begin", begin, time=1, unknown="never"),
        Parameter("finish", begin + length, time=1, unknown="never"),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        treated = np.clip(t, v["begin"], v["finish"]) - v["begin"]
        return v["X0"] * np.exp(v["r"] * t - v["kill"] * treated)

    flows = [("", "X", "r * X"), ("X", "", "kill * pulse(begin, finish) * X")]
    times = schedule(rng, begin + length + fall / growth)
    return System(parameters, {"X": "X0"}, flows, "X", times, solve, ["lognormal"])


def threshold(rng: Random) -> System:
    """Growth slows once the compartment itself passes a level."""
    fast = between(rng, 0.1, 2)
    start = between(rng, 5, 50)
    rise = rng.uniform(1.5, 4)
    parameters = [
        rate("fast", fast, most=10 * fast),
        rate("slow", fast * rng.uniform(0.1, 0.5), most=2 * fast),
        Parameter("level", start * np.exp(rise), amount=1),
        Parameter("X0", start, amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        early = np.clip(np.log(v["level"] / v["X0"]) / v["fast"], 0, t)
        return v["X0"] * np.exp(v["fast"] * early + v["slow"] * (t - early))

    flows = [("", "X", "if(X < level, fast, slow) * X")]
    times = schedule(rng, rise / fast * rng.uniform(1.5, 3))
    return System(parameters, {"X": "X0"}, flows, "X", times, solve, CONTINUOUS + COUNTS)


def squared(rng: Random) -> System:
    """Decay at the rate a^2. The prior gives the mode at -a from a tenth to half of the weight."""
    root = between(rng, 0.2, 1.5)
    sd = root * rng.uniform(0.7, 2)
    prior = Prior.normal(rng.uniform(0, np.log(9)) * sd**2 / (2 * root), sd)
    parameters = [
        Parameter("a", root, time=-0.5, unknown="always", prior=prior),
        Parameter("X0", between(rng, 50, 5000), amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return v["X0"] * np.exp(-(v["a"] ** 2) * t)

    flows = [("X", "", "a^2 * X")]
    times = schedule(rng, rng.uniform(1, 4) / root**2)
    return System(parameters, {"X": "X0"}, flows, "X", times, solve, CONTINUOUS + COUNTS)


def frequency(rng: Random) -> System:
    """A periodic supply of unknown frequency, which has side lobes and aliases."""
    omega = between(rng, 0.2, 6)
    loss = omega * between(rng, 0.5, 3)
    level = between(rng, 30, 1000)
    box = Prior.uniform(omega * rng.uniform(0.05, 0.7), omega * rng.uniform(1.5, 5), False)
    parameters = [
        Parameter("omega", omega, time=-1, unknown="always", prior=box),
        Parameter("depth", rng.uniform(0.2, 0.8), most=1),
        Parameter("supply", level * loss, amount=1, time=-1),
        rate("k", loss, most=20 * loss),
        Parameter("X0", level, amount=1, unknown="never"),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        w, k = v["omega"], v["k"]
        left = np.exp(-k * t)
        wave = (k * np.sin(w * t) - w * np.cos(w * t) + w * left) / (k**2 + w**2)
        return v["X0"] * left + v["supply"] * (t * exprel(-k * t) + v["depth"] * wave)

    flows = [("", "X", "supply * (1 + depth * sin(omega * t))"), ("X", "", "k * X")]
    times = schedule(rng, rng.uniform(2, 6) * 2 * np.pi / omega)
    return System(parameters, {"X": "X0"}, flows, "X", times, solve, CONTINUOUS + COUNTS)


def delayed_start(rng: Random) -> System:
    """A product stays at exactly zero until a reaction is started."""
    speed = between(rng, 0.05, 2)
    lag = rng.uniform(0.5, 3) / speed
    span = lag + rng.uniform(2, 5) / speed
    parameters = [
        rate("k", speed),
        switch_time(rng, "tau", lag, span),
        Parameter("A0", between(rng, 1, 100), amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return -v["A0"] * np.expm1(-v["k"] * np.maximum(t - np.maximum(v["tau"], 0), 0))

    flows = [("A", "P", "step(k, tau) * A")]
    times = schedule(rng, span)
    return System(parameters, {"A": "A0", "P": "0"}, flows, "P", times, solve, ["normal"])


FAMILIES = [
    decay_chain,
    reversible,
    second_order,
    michaelis_menten,
    draining,
    logistic_growth,
    regrowth,
    threshold,
    squared,
    frequency,
    delayed_start,
]
