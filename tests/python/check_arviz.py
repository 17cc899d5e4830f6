"""Checks that ArviZ opens a run's files as they are, and agrees with `diagnose` and `validate`.

Usage: python tests/python/check_arviz.py [PATH_OF_CALIBRANT]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

TOLERANCE = 1e-6


def calibrant(*arguments):
    program = sys.argv[1] if len(sys.argv) > 1 else "target/release/calibrant"
    command = [program, *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    # Short Metropolis chains fail their diagnostics, which must be computed correctly too.
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout)


def chain_files(folder):
    return [str(path) for path in sorted(folder.glob("chain-*.csv"))]


def check_diagnostics(run):
    theirs, ours = az.from_cmdstan(chain_files(run)), calibrant("diagnose", run)
    summary = az.summary(theirs, round_to="none")
    # With an odd number of draws, `summary` folds about another median than `rhat` does.
    summary["rhat"] = az.rhat(theirs).to_array().to_series()
    assert list(summary.index) == list(ours["parameters"])
    for column in ["mean", "sd", "rhat", "ess_bulk", "ess_tail", "mcse_mean", "mcse_sd"]:
        values = [row[column] for row in ours["parameters"].values()]
        assert_allclose(values, summary[column], rtol=TOLERANCE, err_msg=column)
    assert ours["divergences"] == int(theirs.sample_stats["diverging"].sum())
    return theirs, ours


def check_leave_one_out(run):
    theirs = az.from_cmdstan(chain_files(run / "export/cmdstan"), log_likelihood="log_lik")
    logs = theirs.log_likelihood["log_lik"].to_numpy()
    wide = pd.read_parquet(run / "export/log-likelihood.parquet").filter(like="log_lik")
    assert_allclose(wide.to_numpy().reshape(logs.shape), logs, rtol=1e-12)

    ours = calibrant("validate", run, "--check", "loo", "--max-refits", 0)["loo"]
    for index, row in enumerate(ours["observations"]):
        # ArviZ takes one efficiency for all observations; Calibrant, like loo in R, takes each one's.
        own = logs[:, :, index]
        efficiency = az.ess(np.exp(own - own.max()), method="mean") / own.size
        found = az.loo(theirs, pointwise=True, reff=efficiency)
        assert_allclose(row["pareto_k"], found.pareto_k[index], rtol=TOLERANCE)
        assert_allclose(row["elpd"], found.loo_i[index], rtol=TOLERANCE)
    assert_allclose(ours["elpd"], az.loo(theirs).elpd_loo, rtol=0.01)


def check_parquet(run, posterior):
    draws = pd.read_parquet(run / "export/draws.parquet")
    for name, rows in draws.groupby("variable"):
        table = rows.pivot(index="chain", columns="draw", values="value")
        assert_allclose(table, posterior[name], rtol=1e-12)
    hub = pd.read_parquet(run / "export/hubverse.parquet")
    assert_array_equal(hub["target_end_date"].astype(str).unique(), ["2019-12-31", "2020-12-31"])
    for _, task in hub.groupby(["scenario_id", "target", "horizon"]):
        assert len(task) == 23
        assert task["value"].is_monotonic_increasing


def main():
    with tempfile.TemporaryDirectory() as scratch:
        run, rough = Path(scratch, "nuts"), Path(scratch, "metropolis")
        calibrant("sample", "tennessee", "--out", run)
        theirs, ours = check_diagnostics(run)
        ebfmi = [chain["ebfmi"] for chain in ours["sampler"]]
        assert_allclose(ebfmi, az.bfmi(theirs), rtol=TOLERANCE)
        calibrant("forecast", run, "--to", 2020)
        calibrant("export", run, "--format", "parquet")
        check_leave_one_out(run)
        check_parquet(run, theirs.posterior)
        calibrant("sample", "tennessee", "--sampler", "metropolis", "--draws", 501, "--out", rough)
        check_diagnostics(rough)
    print(f"ArviZ {az.__version__} opens the files and agrees to {TOLERANCE:g}.")


if __name__ == "__main__":
    main()
