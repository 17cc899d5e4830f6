"""Fits a PEtab problem with AMICI, pyPESTO and Fides on two cores, and prints a JSON line.

Solver and optimiser keep their defaults: forward sensitivities, and a Hessian that starts as the
Fisher information and turns to BFGS. A start point that cannot be solved is drawn again.
`seconds` and `cpu_seconds` cover the search alone. `objectives` has the negative log likelihood at
which each start ends, or null. With --starts 0 the model is compiled and nothing is fitted.
"""

import argparse
import json
import logging
import math
import multiprocessing
import os
import pathlib
import sysconfig
import time
from typing import Any

import numpy as np
import petab.v1 as petab
from pypesto.optimize import FidesOptimizer, minimize
from pypesto.petab import PetabImporter

# Workers inherit it by forking. pyPESTO's own pool pickles it for every start, which needs HDF5.
problem: Any = None


def load(path: pathlib.Path, models: pathlib.Path) -> Any:
    tables = petab.Problem.from_yaml(path)
    # AMICI needs an observable for each set of overrides that differs between times, as in Fiedler.
    if petab.measurement_table_has_timepoint_specific_mappings(
        tables.measurement_df, allow_scalar_numeric_noise_parameters=True
    ):
        petab.flatten_timepoint_specific_output_overrides(tables)
    importer = PetabImporter(tables, output_folder=str(models / path.stem), model_name=path.stem)
    objective = importer.create_objective_creator().create_objective(verbose=False)
    checks = {"check_fval": True, "check_grad": True}
    return importer.create_problem(objective, startpoint_kwargs=checks)


def descend(seed: int) -> float | None:
    np.random.seed(seed)
    optimizer = FidesOptimizer(verbose=logging.ERROR)
    end = minimize(problem, optimizer, n_starts=1, progress_bar=False).optimize_result.list[0].fval
    return float(end) if end is not None and math.isfinite(end) else None


def cpu_seconds() -> float:
    """Of this process, and of the workers that have ended."""
    return sum(os.times()[:4])


def main() -> None:
    global problem
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", type=pathlib.Path, help="its YAML file")
    parser.add_argument("--models", type=pathlib.Path, required=True, help="keeps compiled models")
    parser.add_argument("--starts", type=int, default=100)
    options = parser.parse_args()
    # AMICI builds with pip's CMake, Ninja and SWIG, which an inactive environment would hide.
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    problem = load(options.problem, options.models.resolve())
    if not options.starts:
        return
    logging.disable(logging.ERROR)
    begun, used = time.perf_counter(), cpu_seconds()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        ends = pool.map(descend, range(options.starts), chunksize=1)
    figures = {
        "seconds": time.perf_counter() - begun,
        "cpu_seconds": cpu_seconds() - used,
        "objectives": ends,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
