import shlex
from pathlib import Path

import pandas as pd
import pytest
from manual import block
from program import calibrant

WEEKLY = """time {unit} from 2024-01-07
parameter beta
compartment S = 990
compartment I = 10
flow infection = S -> I : {days} * beta * S * I / 1000
flow removal = I -> : {days} * I / 7
output cases = total(infection)
output deaths = total(0.01 * removal)
output removed = total(removal)
observe cases ~ poisson()
observe deaths ~ normal(sd = 2)
beta ~ lognormal(median = 0.25, sd = 0.2)
"""
WEEKS = {
    "date": pd.date_range("2024-01-07", periods=8, freq="7D"),
    "cases": [25, 50, 85, 120, 135, 112, 80, 47],
    "deaths": [0, 1, 0, 1, 2, 0, 1, 1],
}


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    """The folder in which the commands that open docs/export.md have run."""
    folder = tmp_path_factory.mktemp("export")
    for line in block("docs/export.md", "Export", "sh").splitlines():
        calibrant(*shlex.split(line)[1:], cwd=folder)
    return folder


@pytest.fixture
def run(exported, monkeypatch):
    monkeypatch.chdir(exported)
    return Path("chains/shared")


@pytest.fixture(scope="session")
def loo(exported):
    return calibrant("validate", exported / "chains/shared", "--check=loo", "--max-refits=0")["loo"]


@pytest.fixture(scope="session")
def weekly(tmp_path_factory):
    """By unit of time, the exports of one epidemic: eight weeks of data, and four of forecast."""
    folders = {}
    for unit, days in [("day", 1), ("week", 7)]:
        folder = folders[unit] = tmp_path_factory.mktemp(unit)
        (folder / "sir.cal").write_text(WEEKLY.format(unit=unit, days=days))
        (folder / "slower.cal").write_text("from 2024-03-03 set beta = 0.5 * beta\n")
        pd.DataFrame(WEEKS).to_csv(folder / "weeks.csv", index=False)
        for command in [
            "sample sir.cal --data weeks.csv --period week --out run",
            "forecast run --to 2024-03-24 --scenario slower.cal",
            "export run --to 2024-03-24 --thin 100 --location 06 --out csv",
            "export run --to 2024-03-24 --thin 100 --location 06 --out parquet --format parquet",
        ]:
            calibrant(*command.split(), cwd=folder)
    return folders
