"""Measures Markov-chain models, beside pypomp. See docs/accuracy.md and docs/performance.md.

    python benches/markov.py [--binary CALIBRANT] [PART ...]

filter    particle-steps a CPU second on the school and on London, and pypomp's
ess       effective draws a second on the school, and those of pypomp's PMCMC
london    London's likelihood, against the published one
passing   the time that the school, the bundled studies and an outbreak take to pass their diagnostics
memory    peak memory against the number of particles
coverage  how many of 40 outbreaks' intervals hold the true R0; this is the long one

The first three need pypomp, from peers/requirements.txt. It exits with 1 if a target is missed.
"""

import argparse
import json
import os
import pathlib
import sys
import tempfile
from collections.abc import Callable
from functools import cache

from timing import BENCHES, BINARY, ROOT, Timed, least_ess, measure, peer

OUTBREAKS = ROOT / "tests" / "fixtures" / "faults" / "small-outbreak-coverage"
STUDIES = BENCHES / "studies"
SCHOOL: list[object] = [
    STUDIES / "school.cal",
    "--priors",
    "boarding-school",
    "--data",
    "boarding-school",
]
TRUE_R0 = 2
PUBLISHED_LONDON = -3804.9
# The published figure is itself a filter's, and the covariates' splines are not quite the paper's.
LONDON_ALLOWANCE = 5
# Enough that pypomp's cost for each call is slight.
PEER_PARTICLES = {"school": 5000, "london": 2000}
# Particles, and draws a chain. Half as many particles do no better.
PEER_PMCMC = (2000, 600)
# `check` runs this many filters of the size that it is given.
REPLICATES = 10

Program = Callable[..., Timed]


def judged(text: str, is_met: bool) -> bool:
    print(text + ("" if is_met else "  MISSED"), flush=True)
    return is_met


@cache
def london() -> list[object]:
    """The study's arguments. Its table and estimates are read from pypomp."""
    estimates = peer("pomp_filter.py", "tables", ".").last_line()
    values = [word for name, value in estimates.items() for word in ("--set", f"{name}={value}")]
    return [STUDIES / "london.cal", "--data", "london.csv", "--period", "week", *values]


def school() -> list[object]:
    values = ["--set", "beta=3.565476", "--set", "mu=1.849678", "--set", "rho=0.900894"]
    return [*SCHOOL, *values]


def outbreak(number: int) -> list[object]:
    table = OUTBREAKS / "outbreaks.csv"
    return [OUTBREAKS / "sir_stochastic.cal", "--data", table, "--where", f"outbreak=r{number:02}"]


def filter_speed(run: Program) -> bool:
    """On one thread. The time of a tiny filter, which is all start-up, is taken off."""
    results = []
    for name, study, particles in [("school", school(), 20_000), ("london", london(), 1008)]:
        theirs = peer("pomp_filter.py", name, PEER_PARTICLES[name]).last_line()
        few, many = (
            run("check", *study, "--particles", count, "--threads", 1).cpu_seconds
            for count in (16, particles)
        )
        speed = REPLICATES * (particles - 16) * theirs["steps"] / (many - few)
        other = theirs["particle_steps_per_cpu_second"]
        text = f"{speed / 1e6:.1f} million particle-steps a CPU second; pypomp {other / 1e6:.1f}"
        results.append(judged(f"{name}: {text}; {speed / other:.1f} times", speed >= 3 * other))
    return all(results)


@cache
def sampled(run: Program, *study: object) -> Timed:
    """A whole run, from the start of the process to its end."""
    return run("sample", *study)


def ess_speed(run: Program) -> bool:
    ran = sampled(run, *SCHOOL)
    result = json.loads(ran.stdout)
    speed, cpu_speed = (least_ess(result) / seconds for seconds in (ran.seconds, ran.cpu_seconds))
    theirs = peer("pomp_filter.py", "pmcmc", *PEER_PMCMC, result["run"]).last_line()
    other, cpu_other = (theirs["ess"] / theirs[key] for key in ("seconds", "cpu_seconds"))
    print(f"school: pypomp's chains have an ESS of {theirs['ess']:.0f}")
    print(f"school: {cpu_speed:.1f} ESS a CPU second; pypomp {cpu_other:.2f}")
    text = f"school: {speed:.1f} ESS a second; pypomp {other:.2f}; {speed / other:.1f} times"
    return judged(text, speed >= 20 * other)


def london_likelihood(run: Program) -> bool:
    result = json.loads(run("check", *london(), "--particles", 4000).stdout)
    found, error = result["log_likelihood"], result["log_likelihood_se"]
    text = f"london: log likelihood {found:.1f} ± {error:.1f}; published {PUBLISHED_LONDON}"
    return judged(text, abs(found - PUBLISHED_LONDON) <= LONDON_ALLOWANCE)


def time_to_pass(run: Program) -> bool:
    results = []
    studies: list[tuple[str, list[object], float]] = [
        ("school", SCHOOL, 10),
        ("boarding-school", ["boarding-school"], 10),
        ("spahr-markov", ["spahr-markov"], 10),
        ("outbreak", outbreak(6), 3),
    ]
    for name, study, limit in studies:
        ran = sampled(run, *study)
        text = f"{name}: {'fails' if ran.code else 'passes'} after {ran.seconds:.1f} s"
        results.append(judged(text, ran.code == 0 and ran.seconds <= limit))
    return all(results)


def memory(run: Program) -> bool:
    """Each further particle should cost no more in a large filter than in a small one."""
    counts = [4000, 40_000, 200_000]
    peaks = [run("check", *school(), "--particles", count).megabytes for count in counts]
    for count, peak in zip(counts, peaks, strict=True):
        print(f"school: {peak:.0f} MB with {count:,} particles")
    costs = [2**20 * (peaks[n + 1] - peaks[n]) / (counts[n + 1] - counts[n]) for n in (0, 1)]
    text = f"school: {costs[0]:.0f} and then {costs[1]:.0f} bytes for each further particle"
    # The allocator's own grain is a few megabytes.
    return judged(text, costs[1] <= 2 * costs[0] + 50)


def coverage(run: Program) -> bool:
    held = passed = 0
    for number in range(1, 41):
        ran = run("sample", *outbreak(number))
        summary = json.loads(ran.stdout)["parameters"]["R0"]
        held += summary["q025"] <= TRUE_R0 <= summary["q975"]
        passed += ran.code == 0
    text = f"outbreaks: {held} of 40 intervals hold R0, and {passed} runs pass their diagnostics"
    return judged(text, held >= 35)


PARTS = {
    "filter": filter_speed,
    "ess": ess_speed,
    "london": london_likelihood,
    "passing": time_to_pass,
    "memory": memory,
    "coverage": coverage,
}


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="by default, all")
    parser.add_argument("--binary", type=pathlib.Path, default=BINARY)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    binary = options.binary.resolve()

    def run(*arguments: object) -> Timed:
        return measure([binary, *arguments, "--json"])

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        results = [PARTS[name](run) for name in options.parts or PARTS]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
