"""The hubverse table, by the rules of hubValidations' `validate_model_data`.

Each test names the rule that it restates, for a hub with weekly horizons 1 to 4 and counts as
targets. test_r.py has `check_tbl_col_types`, which is about R's types.
"""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

LEVELS = [0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99]
TASKS = {
    "scenario_id": ["baseline", "slower"],
    "target": ["cases", "deaths", "removed", "S", "I"],
    "horizon": [1, 2, 3, 4],
    "location": ["06"],
    "output_type": ["quantile"],
}
KEYS = [*TASKS, "output_type_id"]
DATES = ["reference_date", "target_end_date"]


def read(folder):
    return pd.read_csv(folder / "csv/hubverse.csv", dtype={"location": str}, parse_dates=DATES)


@pytest.fixture(params=["day", "week"])
def hub(request, weekly):
    return read(weekly[request.param])


def test_colnames(hub):
    assert sorted(hub) == sorted([*DATES, *KEYS, "value"])


def test_unique_round_id(hub):
    assert set(hub["reference_date"]) == {pd.Timestamp("2024-03-02")}


def test_values_and_values_required(hub):
    assert set(hub[KEYS].itertuples(index=False)) == set(product(*TASKS.values(), LEVELS))


def test_rows_unique(hub):
    assert not hub.duplicated(KEYS).any()


def test_horizon_timediff(hub):
    expected = hub["reference_date"] + hub["horizon"] * pd.Timedelta(weeks=1)
    assert set(hub.loc[hub["target_end_date"] != expected, "target"]) == set()


def test_value_col(hub):
    assert np.isfinite(hub["value"]).all()
    assert set(hub.loc[hub["value"] < 0, "target"]) == set()


def test_value_col_ascending(hub):
    for task, rows in hub.sort_values("output_type_id").groupby(list(TASKS)):
        assert rows["value"].is_monotonic_increasing, task


def test_the_unit_of_time_changes_no_forecast(weekly):
    """No hub could tell a day's total from a week's, if its dates were right."""
    days, weeks = (
        read(folder).query("output_type_id == 0.5").set_index(KEYS)["value"].sort_index()
        for folder in weekly.values()
    )
    assert days.index.equals(weeks.index)
    assert_allclose(days, weeks, rtol=0.05, atol=1)


def test_years_end_on_their_last_day(run):
    hub = pd.read_parquet(run / "export/hubverse.parquet")
    assert set(hub["reference_date"].astype(str)) == {"2018-12-31"}
    # A series is forecast from the year after its own last value in the table.
    last = {
        "opioid_disorder": 2016,
        "heroin_use": 2016,
        "opioid_deaths": 2015,
        "heroin_deaths": 2015,
    }
    for target, rows in hub.groupby("target"):
        ends = zip(rows["horizon"], rows["target_end_date"].astype(str), strict=True)
        years = range(last.get(target, 2018) + 1, 2024)
        assert set(ends) == {(year - 2018, f"{year}-12-31") for year in years}, target
