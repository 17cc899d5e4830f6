"""Epidemic models, in people and days."""

from dataclasses import replace

import numpy as np
from scipy.special import exprel

from .priors import Prior
from .solver import runge_kutta
from .system import (
    CONTINUOUS,
    COUNTS,
    TOTAL,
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


def outbreak(rng: Random, latent: bool = False, lockdown: bool = False) -> System:
    """SIR or SEIR, seen as prevalence or as each period's infections."""
    size = between(rng, 500, 1e6)
    seeds = between(rng, 2, 20)
    gamma = between(rng, 0.1, 0.5)
    beta = gamma * rng.uniform(1.6, 4)
    sigma = gamma * between(rng, 0.7, 2)
    growth = beta - gamma
    if latent:
        growth = (np.sqrt((sigma - gamma) ** 2 + 4 * sigma * beta) - sigma - gamma) / 2
    span = np.log(size / seeds) / growth * rng.uniform(1, 1.8)
    period = np.ceil(span / rng.integers(8, 20))
    rows = int(np.ceil(span / period))
    totals = rng.random() < 0.5
    parameters = [
        rate("beta", beta),
        rate("gamma", gamma, most=5 * gamma),
        Parameter("I0", seeds, amount=1, most=size / 5),
        Parameter("N", size, amount=1, unknown="never"),
    ]
    starts = {"S": "N - I0", "I": "I0", "R": "0"}
    contact = "beta"
    if lockdown:
        contact = pick(rng, ["beta * if(t < tau, 1, kept)", "beta * (1 + step(kept - 1, tau))"])
        parameters.append(Parameter("kept", rng.uniform(0.15, 0.6), most=1))
        parameters.append(switch_time(rng, "tau", span * rng.uniform(0.25, 0.5), span))
    flows = [("S", "E" if latent else "I", f"{contact} * S * I / N"), ("I", "R", "gamma * I")]
    if latent:
        parameters.append(rate("sigma", sigma, most=5 * sigma))
        starts["E"] = "0"
        flows.append(("E", "I", "sigma * E"))

    def solve(v: Values, t: Array, refinement: int) -> Array:
        per_pair = v["beta"] / v["N"]

        def slopes(state: Array, after: Array, cap: float) -> list[Array]:
            force = per_pair * state[1]
            if lockdown:
                force = np.where(after, force * v["kept"], force)
            infection = np.minimum(force, cap) * state[0]
            recovery = v["gamma"] * state[1]
            if not latent:
                return [-infection, infection - recovery]
            onset = v["sigma"] * state[2]
            return [-infection, onset - recovery, infection - onset]

        zero = 0 * sum(v.values())
        start = [zero + v["N"] - v["I0"], zero + v["I0"], *([zero] if latent else [])]
        ends = period * np.arange(rows + 1)
        step = 0.7 / beta / refinement
        states = runge_kutta(slopes, start, ends, step, v.get("tau"))
        return -np.diff(states[0], axis=0) if totals else states[1, 1:]

    times = period * (np.arange(rows) + (not totals))
    noises = (*CONTINUOUS, *COUNTS, *COUNTS, *([] if totals else ["binomial"]))
    return System(parameters, starts, flows, TOTAL if totals else "I", times, solve, noises, "N")


def sir(rng: Random) -> System:
    return outbreak(rng)


def seir(rng: Random) -> System:
    return outbreak(rng, latent=True)


def lockdown(rng: Random) -> System:
    """Contacts fall at once, at a known or an unknown time."""
    return outbreak(rng, lockdown=True)


def mass_action(rng: Random) -> System:
    """A rate per pair of people, in a box that is almost all a plateau of instant epidemics."""
    system = outbreak(rng)
    beta, gamma, seeds, size = system.parameters
    value = beta.value / size.value
    box = Prior.uniform(0, value * 10 ** rng.uniform(2, 8))
    per_pair = Parameter("b", value, amount=-1, time=-1, unknown="always", prior=box)

    def solve(v: Values, t: Array, refinement: int) -> Array:
        return system.solve({**v, "beta": v["b"] * v["N"]}, t, refinement)

    return replace(
        system,
        parameters=[per_pair, gamma, seeds, size],
        flows=[("S", "I", "b * S * I"), ("I", "R", "gamma * I")],
        solve=solve,
    )


def sis(rng: Random) -> System:
    size = between(rng, 500, 1e6)
    gamma = between(rng, 0.05, 0.5)
    beta = gamma * rng.uniform(1.3, 4)
    share = between(rng, 0.002, 0.05)
    parameters = [
        rate("beta", beta),
        rate("gamma", gamma),
        Parameter("I0", size * share, amount=1, most=size / 2),
        Parameter("N", size, amount=1, unknown="never"),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        exponent = -(v["beta"] - v["gamma"]) * t
        return 1 / (np.exp(exponent) / v["I0"] + v["beta"] / v["N"] * t * exprel(exponent))

    flows = [("S", "I", "beta * S * I / N"), ("I", "S", "gamma * I")]
    times = schedule(rng, -np.log(share) / (beta - gamma) * rng.uniform(1, 3))
    noises = (*CONTINUOUS, *COUNTS, "binomial", "binomial")
    return System(parameters, {"S": "N - I0", "I": "I0"}, flows, "I", times, solve, noises, "N")


def serology(rng: Random) -> System:
    """A constant force of infection, with waning antibodies."""
    force = between(rng, 0.01, 0.3)
    parameters = [
        rate("force", force),
        rate("waning", force * between(rng, 0.05, 1)),
        Parameter("N", between(rng, 1e3, 1e7), amount=1, unknown="never"),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return v["N"] * v["force"] * t * exprel(-(v["force"] + v["waning"]) * t)

    flows = [("S", "P", "force * S"), ("P", "S", "waning * P")]
    times = schedule(rng, rng.uniform(1, 4) / force)
    return System(parameters, {"S": "N", "P": "0"}, flows, "P", times, solve, ["binomial"], "N")


def logistic_switch(rng: Random) -> System:
    """Growth turns to decline along a logistic curve, which may be steep enough to overflow."""
    growth = between(rng, 0.05, 0.4)
    turn = rng.uniform(2, 5) / growth
    span = turn * rng.uniform(1.6, 2.5)
    parameters = [
        rate("beta", 2 * growth),
        rate("gamma", growth),
        rate("k", between(rng, 10, 3000) / span),
        switch_time(rng, "tau", turn, span),
        Parameter("I0", between(rng, 5, 50), amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        k, tau = v["k"], v["tau"]
        exposure = (np.logaddexp(0, k * tau) - np.logaddexp(0, k * (tau - t))) / k
        return v["I0"] * np.exp(v["beta"] * exposure - v["gamma"] * t)

    share = pick(rng, ["/ (1 + exp(k * (t - tau)))", "* (1 - tanh(k * (t - tau) / 2)) / 2"])
    flows = [("", "I", f"beta * I {share}"), ("I", "", "gamma * I")]
    times = schedule(rng, span)
    return System(parameters, {"I": "I0"}, flows, "I", times, solve, CONTINUOUS + COUNTS)


def change_point(rng: Random) -> System:
    """Daily cases change level. The density is a staircase in the time of the change."""
    days = int(rng.integers(15, 45))
    before = between(rng, 4, 60)
    tau = switch_time(rng, "tau", days * rng.uniform(0.25, 0.75), days)
    parameters = [
        Parameter("before", before, amount=1),
        Parameter("later", before * between(rng, 1.3, 3) ** pick(rng, [-1, 1]), amount=1),
        replace(tau, unknown="always"),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return np.where(t < v["tau"], v["before"], v["later"])

    flows = [("", "X", "if(t < tau, before, later)")]
    times = np.arange(days, dtype=float)
    return System(parameters, {"X": "0"}, flows, TOTAL, times, solve, COUNTS, discrete=True)


def reed_frost(rng: Random) -> System:
    """An epidemic in generations, whose contacts fall at a known or an unknown step."""
    size = between(rng, 1e3, 1e6)
    steps = int(rng.integers(10, 20))
    parameters = [
        Parameter("spread", rng.uniform(1.4, 2.2)),
        Parameter("kept", rng.uniform(0.3, 0.7), most=1),
        switch_time(rng, "tau", steps * rng.uniform(0.3, 0.6), steps),
        Parameter("I0", between(rng, 3, 20), amount=1, most=size / 5),
        Parameter("N", size, amount=1, unknown="never"),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        susceptible = v["N"] - v["I0"]
        cases = [v["I0"] + 0 * sum(v.values())]
        for now in range(steps):
            force = v["spread"] * np.where(now < v["tau"], 1, v["kept"]) * cases[-1] / v["N"]
            cases.append(-susceptible * np.expm1(-force))
            susceptible = susceptible * np.exp(-force)
        return np.array(cases[1:])

    infection = "S * (1 - exp(-spread * if(t < tau, 1, kept) * I / N))"
    flows = [("S", "I", infection), ("I", "", "I")]
    starts = {"S": "N - I0", "I": "I0"}
    times = np.arange(steps, dtype=float)
    return System(parameters, starts, flows, TOTAL, times, solve, COUNTS, discrete=True)


FAMILIES = [
    sir,
    seir,
    lockdown,
    mass_action,
    sis,
    serology,
    logistic_switch,
    change_point,
    reed_frost,
]
