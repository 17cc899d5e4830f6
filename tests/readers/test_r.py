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
TIED = """mapply(
    function(logs, length) diff(sort(logs)[length + 0:1]) == 0,
    asplit(log_lik, 3),
    attr(loo::psis(-log_lik, r_eff = loo::relative_eff(exp(log_lik))), "tail_len")
)"""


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
    theirs = after_block("loo in R", f"cbind(fit$pointwise, tied = {TIED})")
    ours = pd.DataFrame(loo["observations"])
    # Where a repeated draw ties with the tail's cutoff, loo and ArviZ differ, and test_arviz.py
    # holds Calibrant to ArviZ's value.
    tied = theirs["tied"] == 1
    assert tied.sum() <= 2
    assert_allclose(ours["elpd"][tied], theirs["elpd_loo"][tied], atol=0.005)
    expected = theirs["elpd_loo"].where(~tied, ours["elpd"]).sum()
    assert_allclose(loo["elpd"], expected, rtol=TOLERANCE)
    for column, name in [
        ("elpd", "elpd_loo"),
        ("mcse", "mcse_elpd_loo"),
        ("p_loo", "p_loo"),
        ("pareto_k", "influence_pareto_k"),
    ]:
        assert_allclose(ours[column][~tied], theirs[name][~tied], rtol=TOLERANCE, err_msg=column)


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
