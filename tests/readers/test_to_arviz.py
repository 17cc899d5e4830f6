"""The blocks that reach the installed ArviZ through the Python package."""

import arviz as az
import calibrant
import pandas as pd
import pytest
from manual import block, run_python
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings(
    "ignore:Estimated shape parameter", "ignore::calibrant.CalibrantWarning"
)


def check_ess(data, summary):
    ess = az.ess(data)
    assert_allclose([float(ess[name]) for name in summary.index], summary["ess_bulk"], rtol=1e-6)


def test_a_saved_run_agrees(run, loo):
    data = run_python("docs/export.md", "From the Python package")["data"]
    check_ess(data, calibrant.Run(run).summary())
    theirs = az.loo(data)
    assert_allclose(
        loo["elpd"], theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo, atol=0.1
    )


def test_the_packages_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = run_python("docs/python.md", "Python")["run"]
    check_ess(run.to_arviz(), run.summary())


def test_the_readme_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sir.cal").write_text(block("README.md", "A model", "text"))
    frame = pd.DataFrame({"day": range(6), "cases": [3, 4, 4, 6, 5, 8]})
    run = run_python("README.md", "A model", calibrant=calibrant, frame=frame)["run"]
    check_ess(run.to_arviz(), run.summary())
