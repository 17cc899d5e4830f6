"""The installed ArviZ reads the files as the docs say, and agrees with `diagnose` and `validate`."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from manual import run_python
from numpy.testing import assert_allclose
from program import calibrant

TOLERANCE = 1e-6
IS_OLD = az.__version__.startswith("0.")
pytestmark = pytest.mark.filterwarnings("ignore:Estimated shape parameter")


def read():
    return run_python("docs/export.md", "ArviZ 0.23" if IS_OLD else "ArviZ 1.x")["data"]


def check_diagnostics(data, run):
    ours = calibrant("diagnose", run)
    names = list(ours["parameters"])
    summary = az.summary(data, var_names=names, round_to="none")
    # With an odd number of draws, `summary` folds about another median than `rhat` does.
    rhat, tail = az.rhat(data), az.ess(data, method="tail", prob=(0.05, 0.95))
    summary["rhat"] = [float(rhat[name]) for name in summary.index]
    if not IS_OLD:
        summary["ess_tail"] = [float(tail[name]) for name in summary.index]
    saved = pd.read_csv(run / "summary.csv", index_col="name")
    for column in ["mean", "sd", "rhat", "ess_bulk", "ess_tail", "mcse_mean", "mcse_sd"]:
        theirs = summary.loc[names, column]
        values = [row[column] for row in ours["parameters"].values()]
        assert_allclose(values, theirs, rtol=TOLERANCE, err_msg=column)
        if column != "mcse_sd":
            assert_allclose(saved.loc[names, column], theirs, rtol=TOLERANCE, err_msg=column)
    assert ours["divergences"] == int(data["sample_stats"]["diverging"].sum())
    return ours


def test_diagnostics_agree(run):
    data = read()
    ours = check_diagnostics(data, run)
    theirs = az.bfmi(data) if IS_OLD else az.bfmi(data)["energy"]
    assert_allclose([chain["ebfmi"] for chain in ours["sampler"]], theirs, rtol=TOLERANCE)


def test_diagnostics_of_short_metropolis_chains_agree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = tmp_path / "chains/shared"
    calibrant("sample", "tennessee", "--sampler", "metropolis", "--draws", 501, "--out", run)
    calibrant("export", run, "--what", "log-likelihood")
    check_diagnostics(read(), run)


@pytest.mark.skipif(not IS_OLD, reason="ArviZ 1.x has no from_cmdstan")
def test_a_runs_own_chains_open_too(run):
    check_diagnostics(az.from_cmdstan(str(run / "chain-*.csv")), run)


def test_leave_one_out_agrees(run, loo):
    data = read()
    assert_allclose(loo["elpd"], az.loo(data)["elpd_loo" if IS_OLD else "elpd"], atol=0.1)
    logs = data["log_likelihood"]["log_lik"].transpose("chain", "draw", ...).to_numpy()
    # ArviZ 1.x smooths the tail slightly otherwise than 0.23, R's loo and Calibrant do.
    k_error, elpd_error = (TOLERANCE, TOLERANCE) if IS_OLD else (0.05, 0.005)
    for index, row in enumerate(loo["observations"]):
        # ArviZ takes one efficiency for all observations; Calibrant, like loo in R, takes each one's.
        own = logs[:, :, index]
        efficiency = float(az.ess(np.exp(own - own.max()), method="mean")) / own.size
        found = az.loo(data, pointwise=True, reff=efficiency)
        elpd = found.loo_i if IS_OLD else found.elpd_i
        assert_allclose(row["pareto_k"], found.pareto_k[index], atol=k_error)
        assert_allclose(row["elpd"], elpd[index], atol=elpd_error)


def test_parquet_holds_what_the_chains_do(run):
    data = read()
    draws = pd.read_parquet(run / "export/draws.parquet")
    assert set(draws["variable"]) == set(data["posterior"].data_vars)
    for name, rows in draws.groupby("variable"):
        table = rows.pivot(index="chain", columns="draw", values="value")
        assert_allclose(table, data["posterior"][name], rtol=1e-11)
    logs = data["log_likelihood"]["log_lik"].transpose("chain", "draw", ...)
    wide = pd.read_parquet(run / "export/log-likelihood.parquet").filter(like="log_lik")
    assert_allclose(wide.to_numpy().reshape(logs.shape), logs, rtol=1e-12)
