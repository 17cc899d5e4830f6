"""Pharmacokinetic models, in milligrams and hours, all with closed forms."""

import numpy as np
from scipy.special import exprel

from .kinetics import bateman
from .priors import Prior
from .system import (
    Array,
    Parameter,
    Random,
    System,
    Values,
    between,
    rate,
    schedule,
    switch_time,
)


def dose(rng: Random) -> Parameter:
    return Parameter("dose", between(rng, 5, 1000), amount=1, unknown="never")


def oral(rng: Random) -> System:
    """One compartment, with first-order absorption."""
    elimination = between(rng, 0.03, 0.5)
    parameters = [
        rate("ka", elimination * between(rng, 2, 100)),
        rate("ke", elimination),
        Parameter("V", between(rng, 3, 100)),
        dose(rng),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return v["dose"] * v["ka"] * bateman(v["ka"], v["ke"], t) / v["V"]

    flows = [("Gut", "Blood", "ka * Gut"), ("Blood", "", "ke * Blood")]
    times = schedule(rng, rng.uniform(2, 6) / elimination)
    return System(parameters, {"Gut": "dose", "Blood": "0"}, flows, "Blood / V", times, solve)


def flip_flop(rng: Random) -> System:
    """Absorption and elimination can swap. The priors favour one order by up to 9 to 1."""
    centre = between(rng, 0.1, 1)
    half_gap = rng.uniform(0.5, 1.5)
    sd = rng.uniform(0.8, 1.5)
    lean = np.exp(rng.uniform(0.3, np.log(9)) * sd**2 / (4 * half_gap))
    fast, slow = centre * np.exp(half_gap), centre / np.exp(half_gap)
    parameters = [
        Parameter("ka", fast, time=-1, unknown="always", prior=Prior.lognormal(centre * lean, sd)),
        Parameter("ke", slow, time=-1, unknown="always", prior=Prior.lognormal(centre / lean, sd)),
        rate("CL", slow * between(rng, 3, 100)),
        dose(rng),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return v["dose"] * v["ka"] * v["ke"] * bateman(v["ka"], v["ke"], t) / v["CL"]

    flows = [("Gut", "Blood", "ka * Gut"), ("Blood", "", "ke * Blood")]
    times = schedule(rng, rng.uniform(2, 5) / slow)
    return System(parameters, {"Gut": "dose", "Blood": "0"}, flows, "Blood * ke / CL", times, solve)


def infusion(rng: Random) -> System:
    """One compartment, with a drip that stops at a known or an unknown time."""
    elimination = between(rng, 0.03, 0.5)
    stop = rng.uniform(0.5, 3) / elimination
    span = stop + rng.uniform(1, 4) / elimination
    anywhere = Prior.uniform(0, span)
    parameters = [
        rate("ke", elimination),
        Parameter("V", between(rng, 3, 100)),
        Parameter("tau", stop, time=1, prior=anywhere),
        Parameter("drip", between(rng, 1, 100), amount=1, time=-1, unknown="never"),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        given = np.minimum(t, v["tau"])
        peak = v["drip"] * given * exprel(-v["ke"] * given)
        return peak * np.exp(-v["ke"] * (t - given)) / v["V"]

    flows = [("", "Blood", "if(t < tau, drip, 0)"), ("Blood", "", "ke * Blood")]
    return System(parameters, {"Blood": "0"}, flows, "Blood / V", schedule(rng, span), solve)


def induction(rng: Random) -> System:
    """One compartment after a bolus, whose clearance jumps when a second drug is given."""
    elimination = between(rng, 0.03, 0.5)
    span = rng.uniform(2, 4) / elimination
    parameters = [
        rate("ke", elimination),
        rate("extra", elimination * between(rng, 0.5, 4)),
        Parameter("V", between(rng, 3, 100)),
        switch_time(rng, "tau", span * rng.uniform(0.2, 0.6), span),
        dose(rng),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        induced = np.maximum(t - np.maximum(v["tau"], 0), 0)
        return v["dose"] * np.exp(-v["ke"] * t - v["extra"] * induced) / v["V"]

    flows = [("Blood", "", "(ke + step(extra, tau)) * Blood")]
    return System(parameters, {"Blood": "dose"}, flows, "Blood / V", schedule(rng, span), solve)


def two_compartment(rng: Random) -> System:
    elimination = between(rng, 0.05, 0.5)
    out = elimination * between(rng, 0.5, 10)
    back = out * between(rng, 0.2, 2)
    parameters = [
        rate("k10", elimination),
        rate("k12", out),
        rate("k21", back),
        Parameter("V", between(rng, 3, 100)),
        dose(rng),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        k10, k12, k21 = v["k10"], v["k12"], v["k21"]
        fast = (k10 + k12 + k21 + np.sqrt((k10 + k12 - k21) ** 2 + 4 * k12 * k21)) / 2
        slow = k10 * k21 / fast
        return v["dose"] * (np.exp(-fast * t) + (k21 - slow) * bateman(fast, slow, t)) / v["V"]

    starts = {"Blood": "dose", "Tissue": "0"}
    flows = [
        ("Blood", "", "k10 * Blood"),
        ("Blood", "Tissue", "k12 * Blood"),
        ("Tissue", "Blood", "k21 * Tissue"),
    ]
    times = schedule(rng, rng.uniform(1, 4) * (1 + out / back) / elimination)
    return System(parameters, starts, flows, "Blood / V", times, solve)


def empty_depot(rng: Random) -> System:
    """A control arm: the gut is empty, so the data say nothing of its fast outflow."""
    elimination = between(rng, 0.01, 0.5)
    parameters = [
        Parameter("ka", elimination * between(rng, 10, 1e4), time=-1, unknown="always"),
        rate("ke", elimination),
        Parameter("B0", between(rng, 1, 100), amount=1),
    ]

    def solve(v: Values, t: Array, _: int) -> Array:
        return v["B0"] * np.exp(-v["ke"] * t)

    flows = [("Gut", "Blood", "ka * Gut"), ("Blood", "", "ke * Blood")]
    times = schedule(rng, rng.uniform(0.5, 4) / elimination)
    return System(parameters, {"Gut": "0", "Blood": "B0"}, flows, "Blood", times, solve)


FAMILIES = [oral, flip_flop, infusion, induction, two_compartment, empty_depot]
