"""Holds the SBML importer to libRoadRunner on random models whose events meet.

    python benches/sbml_events.py BINARY [--count N] [--first SEED]

It needs `pip install libroadrunner python-libsbml`, and exits with 1 if any model disagrees.
"""

import argparse
import collections
import csv
import dataclasses
import pathlib
import random
import subprocess
import sys
import tempfile

import libsbml
import numpy as np
import roadrunner

# These move only by events. `x` rises steadily, and the species `S` decays in the volume `C`.
STEPWISE = ["a", "b", "c", "d"]


@dataclasses.dataclass
class Event:
    trigger: str
    assignments: dict[str, str]
    priority: str | None
    # useValuesFromTriggerTime, initialValue and persistent
    flags: list[str]


def condition(rng: random.Random) -> str:
    name, sign = rng.choice(STEPWISE), rng.choice("<>")
    kinds = {
        f"time {rng.choice(['>=', '>=', '>'])} {rng.choice(['0', '0.75', '1.25', 'T'])}": 35,
        f"{rng.choice('xS')} {sign} {rng.choice([0.613, 1.571])}": 15,
        f"{name} == {rng.randint(0, 2)}": 7,
        rng.choice(["T > 0", "T > 3", "true", "false"]): 5,
        f"{name} {sign} {rng.randint(0, 2) + 0.5}": 38,
    }
    return rng.choices(list(kinds), list(kinds.values()))[0]


def value(rng: random.Random) -> str:
    one, other = rng.choices(STEPWISE, k=2)
    return rng.choice([str(rng.randint(0, 3)), one, f"{one} + 1", f"{one} + {other}", f"2 - {one}"])


def random_events(rng: random.Random) -> list[Event]:
    count, ranking = rng.randint(2, 4), rng.randrange(4)
    events = []
    for rank in rng.sample(range(count), count):
        trigger = condition(rng)
        if rng.random() < 0.4:
            trigger = f"({trigger}) {rng.choice(['&&', '&&', '||'])} ({condition(rng)})"
        assignments = {name: value(rng) for name in rng.sample(STEPWISE, rng.randint(1, 2))}
        if rng.random() < 0.25:
            assignments[rng.choice("xS")] = f"0.11 + abs({value(rng)})"
        elif rng.random() < 0.1:
            assignments["C"] = rng.choice(["2", "0.5"])
        priority = [None, str(rank), str(rank), f"{rng.choice(STEPWISE)} + {rank / 10}"][ranking]
        events.append(Event(trigger, assignments, priority, rng.choices(["true", "false"], k=3)))
    return events


def math(formula: str) -> str:
    text: str = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return text.split("?>")[1]


def written(event: Event) -> str:
    early, initial, persistent = event.flags
    assignments = "".join(
        f'<eventAssignment variable="{name}">{math(formula)}</eventAssignment>'
        for name, formula in event.assignments.items()
    )
    priority = f"<priority>{math(event.priority)}</priority>" if event.priority else ""
    return f"""<event useValuesFromTriggerTime="{early}">
<trigger initialValue="{initial}" persistent="{persistent}">{math(event.trigger)}</trigger>
{priority}<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"""


def model(starts: dict[str, float], events: list[Event]) -> str:
    parameters = "".join(
        f'<parameter id="{name}" value="{start}" constant="false"/>'
        for name, start in starts.items()
    )
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="m">
<listOfCompartments><compartment id="C" size="1" spatialDimensions="3" constant="false"/>
</listOfCompartments><listOfSpecies><species id="S" compartment="C" initialConcentration="2"
hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false"/></listOfSpecies>
<listOfParameters>{parameters}<parameter id="T" value="0.75" constant="true"/></listOfParameters>
<listOfRules><rateRule variable="x">{math("0.9")}</rateRule></listOfRules>
<listOfReactions><reaction id="r" reversible="false"><listOfReactants>
<speciesReference species="S" stoichiometry="1" constant="true"/></listOfReactants>
<kineticLaw>{math("0.7 * S * C")}</kineticLaw></reaction></listOfReactions>
<listOfEvents>{"".join(map(written, events))}</listOfEvents></model></sbml>"""


def verdict(binary: str, seed: int, path: pathlib.Path) -> str:
    rng = random.Random(seed)
    starts = {name: float(rng.randint(0, 2)) for name in STEPWISE} | {"x": 0.1}
    events = random_events(rng)
    path.write_text(model(starts, events))
    command = [binary, "simulate", "--model", str(path), "--to", "3"]
    ran = subprocess.run(command, check=False, capture_output=True, text=True)
    if ran.returncode:
        print(seed, ran.stderr.strip())
        return "refused"
    rows = [starts | row for row in csv.DictReader(ran.stdout.splitlines())]
    found = [[float(row[name]) for name in [*starts, "S"]] for row in rows]

    # Without priorities any order is right, and libRoadRunner's is random. It is given ours.
    for place, event in enumerate(events):
        event.priority = event.priority or str(-place)
        # `time > T` turns true after `time >= T`, but libRoadRunner's search for roots merges them.
        event.trigger = event.trigger.replace("time > ", "time > 1e-7 + ")
    runner = roadrunner.RoadRunner(model(starts, events))
    runner.integrator.relative_tolerance = 1e-10
    runner.integrator.absolute_tolerance = 1e-12
    expected = np.array(runner.simulate(0, 3, 4, [*starts, "[S]"]))
    if np.allclose(found, expected, rtol=1e-5, atol=1e-7):
        return "agree"
    print(seed, starts, *events, np.array(found), expected, sep="\n")
    return "disagree"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(options.first, options.first + options.count)
        file = pathlib.Path(folder) / "model.xml"
        counts = collections.Counter(verdict(options.binary, seed, file) for seed in seeds)
    print(dict(counts))
    sys.exit(counts["disagree"] > 0)
