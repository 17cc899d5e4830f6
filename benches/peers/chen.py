"""Solves the conditions of PEtab's Chen_MSB2009 in libRoadRunner, and prints a JSON line.

`seconds` leaves out loading and compiling the model. The log likelihood shows that the solves are
those of the problem at its nominal values.
"""

import argparse
import json
import pathlib
import time

import numpy as np
import pandas as pd
import roadrunner
from scipy.stats import norm

# The solver must stop here, or it steps over the dose.
DOSE = [1800, 1800.005, 1800.01]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=pathlib.Path)
    folder = parser.parse_args().folder

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}_Chen_MSB2009.tsv", sep="\t", index_col=0)

    nominal = read("parameters")["nominalValue"]
    formulas = read("observables")["observableFormula"]
    conditions = read("experimentalCondition").drop(columns="conditionName")
    measured = read("measurementData")
    times = np.unique([0, *DOSE, *measured["time"]])

    runner = roadrunner.RoadRunner(str(folder / "model_Chen_MSB2009.xml"))
    species = runner.model.getFloatingSpeciesIds()
    runner.integrator.relative_tolerance = 1e-6
    runner.timeCourseSelections = species
    known = nominal[nominal.index.isin(runner.model.getGlobalParameterIds())]
    seconds = log_likelihood = 0.0
    for condition, settings in conditions.iterrows():
        for name, value in {**known, **settings}.items():
            runner[name] = value
        runner.reset()
        begun = time.perf_counter()
        solved = pd.DataFrame(runner.simulate(times=times), index=times, columns=species)
        seconds += time.perf_counter() - begun
        rows = measured[measured["simulationConditionId"] == condition]
        for observable, own in rows.groupby(level=0):
            scale = nominal[own["observableParameters"].iloc[0]]
            formula = formulas[observable].replace(f"observableParameter1_{observable}", str(scale))
            expected = pd.Series(solved.eval(formula))[own["time"]]
            log_likelihood += norm.logpdf(
                own["measurement"], expected, own["noiseParameters"]
            ).sum()
    print(json.dumps({"seconds": seconds, "log_likelihood": log_likelihood}))


if __name__ == "__main__":
    main()
