"""R's posterior, loo and arrow read the files as the docs say, and agree with Calibrant."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest
from manual import block
from numpy.testing import assert_allclose
from program import calibrant

TOLERANCE = 1e-6
COMPARE = Path(__file__).with_name("compare_parquet.R")
# Calibrant, like ArviZ, leaves out of the Pareto tail any draw that ties with its cutoff, and loo
# does not. So those observations are fitted again, with an r_eff that ends loo's tail before them.
WITHOUT_TIES = """local({
    r_eff <- loo::relative_eff(exp(log_lik))
    length <- attr(loo::psis(-log_lik, r_eff = r_eff), "tail_len")
    untied <- mapply(function(logs, n) sum(logs < sort(logs)[n + 1]), asplit(log_lik, 3), length)
    shortening <- 9 * prod(dim(log_lik)[1:2]) / (untied - 0.5)^2
    again <- loo::loo(log_lik, r_eff = shortening)$pointwise
    again[, "mcse_elpd_loo"] <- sqrt(log1p(expm1(again[, "mcse_elpd_loo"]^2) * shortening / r_eff))
    table <- fit$pointwise
    table[untied < length, ] <- again[untied < length, ]
    table
})"""


def rscript(*arguments):
    done = subprocess.run(["Rscript", *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def after_block(heading, table):
    """The R expression `table`, once the block under `heading` has run."""
    code = block("docs/export.md", heading, "r")
    Path("block.R").write_text(f'{code}write.csv({table}, "result.csv", row.names = FALSE)\n')
    rscript("block.R")
    return pd.read_csv("result.csv")


def test_posterior_agrees_with_the_summary(run):
    columns = ("mean", "sd", "median", "rhat", "ess_bulk", "ess_tail", "mcse_mean")
    measures = ", ".join(map(repr, columns))
    theirs = after_block("posterior in R", f"posterior::summarise_draws(draws, {measures})")
    names = list(calibrant("diagnose", run)["parameters"])
    assert list(theirs["variable"]) == names
    ours = pd.read_csv(run / "summary.csv", index_col="name").loc[names]
    for column in columns:
        assert_allclose(ours[column], theirs[column], rtol=TOLERANCE, err_msg=column)


def test_loo_agrees_with_validate(run, loo):
    theirs = after_block("loo in R", WITHOUT_TIES)
    ours = pd.DataFrame(loo["observations"])
    assert_allclose(loo["elpd"], theirs["elpd_loo"].sum(), rtol=TOLERANCE)
    for column, name in [
        ("elpd", "elpd_loo"),
        ("mcse", "mcse_elpd_loo"),
        ("p_loo", "p_loo"),
        ("pareto_k", "influence_pareto_k"),
    ]:
        assert_allclose(ours[column], theirs[name], rtol=TOLERANCE, err_msg=column)


def test_arrow_gives_the_types_that_hubs_require(run):
    types = after_block("arrow in R", "lapply(hub, class)").iloc[0].to_dict()
    assert types == {
        **dict.fromkeys(["reference_date", "target_end_date"], "Date"),
        **dict.fromkeys(["scenario_id", "target", "location", "output_type"], "character"),
        **dict.fromkeys(["output_type_id", "value"], "numeric"),
        "horizon": "integer",
    }


def test_arrow_reads_parquet_as_the_csv(run, tmp_path):
    for kind in ["csv", "parquet"]:
        options = ["--to", 2023, "--thin", 10, "--format", kind]
        calibrant("export", run, *options, "--out", tmp_path / kind)
    rscript(COMPARE, tmp_path)


@pytest.mark.parametrize("unit", ["day", "week"])
def test_arrow_reads_parquet_with_dates_as_the_csv(weekly, unit):
    rscript(COMPARE, weekly[unit])
