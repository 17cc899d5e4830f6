"""Writes the tables in tests/fixtures/far-out: densities over 40 decades of each number.

    python tests/python/mpmath_reference.py [CASES OF EACH FAMILY]

A row of noise.txt has a family, a relation and its value, the output, its `per` and the arguments.
Then come the log probability, and its slopes by the output and the arguments.

A row of priors.txt has a family, a value, the range, the arguments, and the share of the prior
below the value. Then come the log density, and its slopes by the value and the arguments.

Each result is followed by the error allowed in it: 1e-8 of a log density, 1e-6 of a slope, and
whatever a change in the last two digits of the value or the output would do to it.
"""

import itertools
import math
import random
import sys
from pathlib import Path

from mpmath import mp, mpf
from mpmath.calculus.quadrature import GaussLegendre

mp.dps = 160
INF = math.inf
TINY = mpf(10) ** -130
NODES = GaussLegendre(mp).calc_nodes(3, 200)


def series(ratio):
    term = total = mpf(1)
    index = 0
    while term > TINY * total:
        term *= ratio(index)
        total += term
        index += 1
    return total


def fraction(first, part):
    """A continued fraction by Lentz's method. `part` gives each numerator and denominator."""
    value = above = first
    below = mpf(0)
    for index in range(1, 100_000):
        numerator, denominator = part(index)
        below = 1 / (denominator + numerator * below)
        above = denominator + numerator / above
        value *= above * below
        if abs(above * below - 1) < mpf(10) ** -60:
            return value
    raise ArithmeticError("the fraction does not converge")


def by_quadrature(log_density, cut, slope, curvature):
    """Both tails of a nearly normal density, from the side that falls away."""
    # The sides change a little off the mode, where no difference is taken across them.
    step = (1 if slope < mp.sqrt(curvature) / 100 else -1) / (abs(slope) + mp.sqrt(curvature))
    edges = [0, 2, 4, 7, 10, 15, 22, 32, 45, 64]
    side = abs(step) * mp.fsum(
        weight * (end - start) / 2
        * mp.exp(log_density(cut + step * (start + (end - start) * (node + 1) / 2)))
        for start, end in itertools.pairwise(edges)
        for node, weight in NODES
    )  # fmt: skip
    return (side, 1 - side) if step < 0 else (1 - side, side)


def gamma_tails(a, x):
    constant = -mp.loggamma(a)
    if a > 1e3 and 0.5 < x / a < 2:
        return by_quadrature(lambda u: a * u - mp.exp(u) + constant, mp.log(x), a - x, x)
    front = mp.exp(a * mp.log(x) - x + constant)
    if x < a + 60:
        lower = front / a * series(lambda n: x / (a + n + 1))
        return lower, 1 - lower
    upper = front / fraction(x + 1 - a, lambda n: (n * (a - n), x + 1 - a + 2 * n))
    return 1 - upper, upper


def log_beta(a, b):
    return mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b)


def beta_tails(a, b, odds):
    if odds > 1:
        return beta_tails(b, a, 1 / odds)[::-1]
    x = odds / (1 + odds)
    constant = -log_beta(a, b)

    def log_density(u):
        return a * u - (a + b) * mp.log1p(mp.exp(u)) + constant

    if min(a, b) > 1e3:
        return by_quadrature(log_density, mp.log(odds), a - (a + b) * x, (a + b) * x * (1 - x))
    front = mp.exp(log_density(mp.log(odds)))
    if (a + b) * x < a + 60:
        lower = front / a * series(lambda n: (a + b + n) * x / (a + n + 1))
        return lower, 1 - lower

    def part(index):
        half = index // 2
        top = -(b + half) * (a + b + half) if index % 2 else half * (a - half)
        return top * (1 - x) / ((b + index - 1) * (b + index)), 1

    upper = front / b / fraction(mpf(1), part)
    return 1 - upper, upper


def symmetric(log_density, beyond):
    """A location and a scale for a standard density, and its tail beyond a distance."""

    def tails(x, *arguments):
        *shape, location, scale = arguments
        side = beyond(abs(x - location) / scale, *shape) if x != location else mpf(0.5)
        return (side, 1 - side) if x < location else (1 - side, side)

    def density(x, *arguments):
        *shape, location, scale = arguments
        return log_density((x - location) / scale, *shape) - mp.log(scale)

    return density, tails


def on_logs(law):
    density, tails = law
    return (
        lambda x, median, scale: density(mp.log(x), mp.log(median), scale) - mp.log(x),
        lambda x, median, scale: tails(mp.log(x), mp.log(median), scale),
    )


def with_arguments(law, convert):
    return tuple(lambda x, *given, part=part: part(x, *convert(*given)) for part in law)


NORMAL = symmetric(lambda z: -z * z / 2 - mp.log(2 * mp.pi) / 2, lambda z: mp.ncdf(-z))
LAPLACE = symmetric(lambda z: -abs(z) - mp.ln2, lambda z: mp.exp(-z) / 2)
STUDENT = symmetric(
    lambda z, df: -log_beta(df / 2, mpf(0.5)) - (mp.log(df) + (df + 1) * mp.log1p(z * z / df)) / 2,
    lambda z, df: beta_tails(df / 2, mpf(0.5), df / (z * z))[0] / 2,
)
GAMMA = (
    lambda x, a, rate: a * mp.log(rate * x) - rate * x - mp.loggamma(a) - mp.log(x),
    lambda x, a, rate: gamma_tails(a, rate * x),
)
BETA = (
    lambda x, a, b: (a - 1) * mp.log(x) + (b - 1) * mp.log1p(-x) - log_beta(a, b),
    lambda x, a, b: beta_tails(a, b, x / (1 - x)),
)
UNIFORM = (lambda x, a, b: -mp.log(b - a), lambda x, a, b: ((x - a) / (b - a), (b - x) / (b - a)))
PRIORS = {
    "uniform": UNIFORM,
    "loguniform": (
        lambda x, a, b: -mp.log(x * mp.log(b / a)),
        lambda *numbers: UNIFORM[1](*map(mp.log, numbers)),
    ),
    "normal": NORMAL,
    "lognormal": on_logs(NORMAL),
    "gamma": GAMMA,
    "beta": BETA,
    "exponential": with_arguments(GAMMA, lambda rate: (mpf(1), rate)),
    "cauchy": with_arguments(STUDENT, lambda *both: (mpf(1), *both)),
    "student_t": STUDENT,
    "laplace": LAPLACE,
    "loglaplace": on_logs(LAPLACE),
    "rayleigh": (
        lambda x, scale: mp.log(x / scale**2) - (x / scale) ** 2 / 2,
        lambda x, scale: gamma_tails(mpf(1), (x / scale) ** 2 / 2),
    ),
}


def log_choose(trials, count):
    return -mp.log(trials + 1) - log_beta(count + 1, trials - count + 1)


def beta_binomial(count, mean, trials, precision):
    a, b = precision * mean / trials, precision * (1 - mean / trials)
    return log_choose(trials, count) + log_beta(a + count, b + trials - count) - log_beta(a, b)


def beta_binomial_tails(last, mean, trials, precision):
    a, b = precision * mean / trials, precision * (1 - mean / trials)
    terms = [mp.exp(beta_binomial(0, mean, trials, precision))]
    for count in range(int(min(trials, 400))):
        ratio = (trials - count) / (count + 1) * (a + count) / (b + trials - count - 1)
        terms.append(terms[-1] * ratio)
    lower = mp.fsum(terms[: int(last) + 1])
    return lower, 1 - lower if 1 - lower > 1e-60 else mp.fsum(terms[int(last) + 1 :])


def without_per(law):
    return with_arguments(law, lambda centre, _, *arguments: (centre, *arguments))


NOISES = {
    **{
        name: without_per(PRIORS[name]) for name in ["normal", "lognormal", "laplace", "loglaplace"]
    },
    "student_t": with_arguments(STUDENT, lambda centre, _, df, scale: (df, centre, scale)),
    "gamma": with_arguments(GAMMA, lambda mean, _, shape: (shape, shape / mean)),
    "beta": with_arguments(BETA, lambda mean, _, total: (mean * total, (1 - mean) * total)),
    "poisson": (
        lambda count, mean, _: count * mp.log(mean) - mean - mp.loggamma(count + 1),
        lambda last, mean, _: gamma_tails(last + 1, mean)[::-1],
    ),
    "negative_binomial": (
        lambda count, mean, _, size: (
            log_choose(count + size, count)
            - mp.log1p(count / size)
            - count * mp.log1p(size / mean)
            - size * mp.log1p(mean / size)
        ),
        lambda last, mean, _, size: beta_tails(last + 1, size, mean / size)[::-1],
    ),
    "binomial": (
        lambda count, mean, trials: (
            log_choose(trials, count)
            + count * mp.log(mean / trials)
            + (trials - count) * mp.log1p(-mean / trials)
        ),
        lambda last, mean, trials: beta_tails(last + 1, trials - last, mean / (trials - mean))[
            ::-1
        ],
    ),
    "beta_binomial": (beta_binomial, beta_binomial_tails),
}


def size(low=-20, high=20):
    """Often of an ordinary size, so that each number is also the only one far out."""
    if random.random() < 0.3:
        low, high = max(low, -2), min(high, 3)
    return float(f"{10 ** random.uniform(low, high):.2g}")


def signed():
    return random.choice([-1, 1]) * size()


def share():
    return random.choice([size(high=-0.31), 1 - size(-12, -0.31)])


def near(centre, width, anywhere):
    """Half the time a few widths from the centre, where the density is not simply tiny."""
    distance = random.choice([0, 1, 1, 1, 8]) * random.gauss(0, 2)
    return random.choice([centre + distance * width, anywhere])


def near_on_logs(median, width):
    return math.exp(max(-90, min(90, near(0, width, math.log(size() / median))))) * median


def results(function, numbers, units, moved, slope_share=1e-6):
    """The function and its slopes by the numbers that have `units`, each with the error allowed."""

    def at(point):
        value = function(*point)
        found = [value]
        for index, unit in units.items():
            step = mpf(unit) * mpf(10) ** -45
            changed = [number + step * (place == index) for place, number in enumerate(point)]
            found.append((function(*changed) - value) / step)
        return found

    point = [mpf(number) for number in numbers]
    found = at(point)
    beside = [
        at([number * (1 + step * (place == moved)) for place, number in enumerate(point)])
        for step in [mpf(1e-14), mpf(-1e-14)]
    ]
    floors = [1, *((1 + abs(found[0]) / 10**4) / mpf(unit) for unit in units.values())]
    shares = [1e-8] + [slope_share] * len(units)
    return [
        [value, part * (abs(value) + floor) + max(abs(value - other) for other in others)]
        for value, floor, part, *others in zip(found, floors, shares, *beside, strict=True)
    ]


def noise_row(name):
    relation = random.choice(["=", "<=", ">"])
    centre, per, arguments = size(), 1.0, [size()]
    unit = centre
    if name in ["normal", "laplace", "student_t"]:
        centre, unit = signed(), arguments[0]
        value = near(centre, unit, signed())
        arguments = [size()] * (name == "student_t") + arguments
    elif name in ["lognormal", "loglaplace"]:
        unit = centre * min(1, arguments[0])
        value = near_on_logs(centre, arguments[0])
    elif name == "gamma":
        value = near_on_logs(centre, arguments[0] ** -0.5)
    elif name == "beta":
        centre = share()
        unit = centre * (1 - centre)
        value = near(centre, math.sqrt(unit / (1 + arguments[0])), share())
        if not 0 < value < 1:
            return None
    else:
        arguments = arguments[: name not in ["poisson", "binomial"]]
        variance = centre + (centre**2 / arguments[0] if name == "negative_binomial" else 0)
        if name in ["binomial", "beta_binomial"]:
            per = float(round(size(0, 15)))
            centre = per * share()
            unit = variance = centre * (1 - centre / per)
        value = float(round(near(centre, math.sqrt(variance), size(-1, 15))))
        most = per - (relation != "=") if per > 1 or name.startswith("b") else 1e15
        if not 0 <= value <= most or (name == "beta_binomial" and relation != "=" and value > 200):
            return None
    density, tails = NOISES[name]
    if name.endswith("laplace") and value == centre:
        return None

    def function(*numbers):
        return density(*numbers) if relation == "=" else mp.log(tails(*numbers)[relation == ">"])

    numbers = [value, centre, per, *arguments]
    units = {1: unit} | dict(enumerate(arguments, start=3))
    return [name, relation, *numbers], results(function, numbers, units, 1)


def prior_row(name):
    arguments = [
        size() for _ in range({"student_t": 3, "exponential": 1, "rayleigh": 1}.get(name, 2))
    ]
    first, last = arguments[0], arguments[-1]
    units = list(arguments)
    support = [0, INF]
    if name in ["normal", "laplace", "cauchy", "student_t"]:
        peak = last * min(1, first) ** 0.5 if name == "student_t" else last
        arguments[-2], units[-2], support = signed(), peak, [-INF, INF]
        points = [near(arguments[-2], last, signed()) for _ in range(3)]
    elif name.endswith("uniform"):
        arguments = support = units = sorted(arguments)
        points = [support[0] * (support[1] / support[0]) ** random.random() for _ in range(3)]
    elif name == "beta":
        mean, support = first / (first + last), [0, 1]
        width = math.sqrt(mean * last / (first + last) / (first + last + 1))
        points = [near(mean, width, share()) for _ in range(3)]
    else:
        median, width = {
            "gamma": (first / last, first**-0.5),
            "exponential": (1 / first, 1),
            "rayleigh": (first, 1),
        }.get(name, (first, last))
        points = [near_on_logs(median, width) for _ in range(3)]
    low, x, high = sorted(points)
    low, high = random.choice([[-INF, INF], [-INF, INF], [low, INF], [-INF, high], [low, high]])
    if random.random() < 0.1 and math.isfinite(low):
        x = low + abs(low) * size(-9, -2)
    is_at_a_kink = name.endswith("laplace") and arguments[-2] in [x, low, high]
    ends = [end for end in [low, high] if math.isfinite(end)]
    if (
        is_at_a_kink
        or not low < x < high
        or not all(support[0] < at < support[1] for at in [x, *ends])
    ):
        return None
    density, tails = PRIORS[name]

    def mass(high, *arguments):
        start = tails(mpf(low), *arguments) if low > -INF else (0, 1)
        end = tails(mpf(high), *arguments) if high < INF else (1, 0)
        return end[0] - start[0] if start[0] < 0.5 else start[1] - end[1]

    def log_mass(_, *arguments):
        return mp.log(mass(high, *arguments))

    numbers = [x, *arguments]
    units = dict(enumerate([last if support[0] < 0 else min(x, support[1] - x), *units]))
    found = results(lambda *point: density(*point) - log_mass(*point), numbers, units, 0)
    if ends:
        # The slopes of a range's probability are differences, and it may cancel against the kernel.
        parts = results(log_mass, numbers, units, 0, slope_share=1e-4)
        for result, (_, allowed) in zip(found[1:], parts[1:], strict=True):
            result[1] += allowed
        found[0][1] += 2e-13 * abs(parts[0][0]) * (name not in ["normal", "laplace"])
    exact = [mpf(argument) for argument in arguments]
    level = float(f"{float(mass(x, *exact) / mass(high, *exact)):.9f}")
    return [name, x, low, high, *arguments, level], found


def write(file, names, row, count):
    lines = []
    for name in names:
        random.seed(f"{file} {name}")
        rows = filter(None, (row(name) for _ in range(100 * count)))
        for _, (given, found) in zip(range(count), rows, strict=False):
            pairs = (f"{float(value):.10g} {float(allowed):.1e}" for value, allowed in found)
            lines.append(" ".join([*map(str, given), *pairs]) + "\n")
    (Path(__file__).parents[1] / "fixtures" / "far-out" / file).write_text("".join(lines))


if __name__ == "__main__":
    cases = int(sys.argv[1]) if sys.argv[1:] else 30
    write("noise.txt", NOISES, noise_row, cases)
    write("priors.txt", PRIORS, prior_row, cases)
