"""A case's model file and table, in the case's own units."""

import re

from .case import Case
from .measurements import ABOVE, BELOW, EXACT
from .system import CONTINUOUS, TOTAL

DISTRIBUTIONS = {
    "normal": "normal(sd = noise)",
    "lognormal": "lognormal(sd = noise)",
    "poisson": "poisson()",
    "negative_binomial": "negative_binomial(dispersion = noise)",
    "binomial": "binomial()",
}
MARKS = {BELOW: "<", EXACT: "", ABOVE: ">"}


def times(expression: str, factor: float) -> str:
    if f"{factor:.12g}" == "1" or expression == "0":
        return expression
    bracketed = f"({expression})" if re.search(r" [-+] ", expression) else expression
    return f"{factor:.12g} * {bracketed}"


def seen_factor(case: Case) -> float:
    """The further factor of the compartment that the output measures."""
    source, target, _ = case.system.flows[0]
    name = (source or target) if case.system.output == TOTAL else case.system.output.split()[0]
    return case.units.compartments[name]


def data_unit(case: Case) -> float:
    """Measurements take the unit of their compartment. Counts stay counts."""
    return case.units.amount * seen_factor(case) if case.data.noise in CONTINUOUS else 1


def parameter_units(case: Case) -> dict[str, float]:
    units = {p.name: case.units.amount**p.amount * case.units.time**p.time for p in case.parameters}
    if case.data.noise == "normal":
        units["noise"] = data_unit(case)
    return units


def flow_lines(case: Case) -> list[str]:
    """A flow between compartments in different units is written as a sink and a source."""
    factors = case.units.compartments

    def converted(word: re.Match[str]) -> str:
        factor = factors.get(word[0], 1)
        return word[0] if factor == 1 else f"({word[0]} / {factor:.12g})"

    flows = []
    for source, target, natural in case.system.flows:
        rate = re.sub(r"\w+", converted, natural)
        is_split = source and target and factors[source] != factors[target]
        for a, b in [(source, ""), ("", target)] if is_split else [(source, target)]:
            flows.append(f"{f'{a} -> {b}'.strip()} : {times(rate, factors[a or b])}")
    if case.system.output == TOTAL:
        flows[0] = f"counted = {flows[0]}"
    return [f"flow {flow}" for flow in flows]


def model_text(case: Case) -> str:
    system = case.system
    units = parameter_units(case)
    lines = [f"# {case.family}", "time day from 0"]
    if system.discrete:
        lines.append("discrete")
    for p in case.parameters:
        value = "" if p.name in case.priors else f" = {p.value * units[p.name]:.12g}"
        lines.append(f"parameter {p.name}{value}")
    for name, start in system.starts.items():
        lines.append(f"compartment {name} = {times(start, case.units.compartments[name])}")
    lines += flow_lines(case)
    if case.data.noise == "binomial":
        share = times(f"{system.output} / {system.whole}", 1 / seen_factor(case))
        lines += ["input tested", f"output y = {share} per tested"]
    else:
        factor = data_unit(case) / (case.units.amount * seen_factor(case))
        lines.append(f"output y = {times(system.output, factor)}")
    lines.append(f"observe y ~ {DISTRIBUTIONS[case.data.noise]}")
    lines += [f"{name} ~ {prior.text(units[name])}" for name, prior in case.priors.items()]
    return "\n".join(lines) + "\n"


def table_text(case: Case) -> str:
    system, data = case.system, case.data
    values = zip(data.sides, data.values * data_unit(case), strict=True)
    columns = {
        "time": [f"{time * case.units.time:.12g}" for time in system.times],
        "y": [f"{MARKS[side]}{value:.12g}" for side, value in values],
    }
    if system.output == TOTAL:
        columns["period"] = [f"{system.period * case.units.time:.12g}"] * len(system.times)
    if data.noise == "binomial":
        columns["tested"] = [str(trials) for trials in data.trials]
    rows = [columns.keys(), *zip(*columns.values(), strict=True)]
    return "".join(",".join(row) + "\n" for row in rows)
