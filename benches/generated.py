"""Writes a synthetic study of any size: a ring of compartments with two unknowns each."""

import csv
import io
import math
import pathlib
import random
import subprocess


def write_study(binary: pathlib.Path, folder: pathlib.Path, compartments: int) -> None:
    """Every compartment passes people to the next, by a constant rate and by contact."""
    rng = random.Random(compartments)
    model, priors, truth = ["time year from 0"], [], []
    for index in range(compartments):
        here, onward = f"x{index}", f"x{(index + 1) % compartments}"
        model += [
            f"parameter k{index}",
            f"parameter b{index}",
            f"compartment {here} = {rng.uniform(0.5, 1.5):.3f}",
            f"flow {here} -> {onward} : k{index} * {here} + b{index} * {here} * {onward}",
            f"observe {here} ~ lognormal(sd = 0.1)",
        ]
        for name, median in ((f"k{index}", 0.5), (f"b{index}", 0.2)):
            priors.append(f"{name} ~ lognormal(median = {median}, sd = 0.5)")
            truth += ["--set", f"{name}={median * math.exp(rng.gauss(0, 0.5))}"]
    folder.mkdir()
    (folder / "model.cal").write_text("\n".join(model) + "\n")
    (folder / "priors.cal").write_text("\n".join(priors) + "\n")

    command = [str(binary), "simulate", str(folder), "--to", "6", *truth]
    solved = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    rows = ["time,series,value"]
    for row in list(csv.DictReader(io.StringIO(solved)))[1:]:
        time = row.pop("time")
        for name, value in row.items():
            rows.append(f"{time},{name},{float(value) * math.exp(rng.gauss(0, 0.1)):.5f}")
    (folder / "data.csv").write_text("\n".join(rows) + "\n")
