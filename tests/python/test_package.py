"""The installed package, against closed forms, ArviZ and its own command."""

import datetime
import json
import os
import signal
import subprocess
import sys
import sysconfig
import threading
import warnings
from pathlib import Path

import arviz as az
import calibrant
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

DECAY = """time day from 2020-03-01
parameter k
parameter start = 100
compartment X = start
flow loss = X -> : k * X
output lost = total(loss)
observe X ~ normal(sd = 2)
k ~ lognormal(median = 0.3, sd = 1)
"""
TOTALS = DECAY.replace("observe X", "observe lost")
TABLE = pd.DataFrame({"time": [1, 2, 4, 7], "X": [75.0, 54.0, 31.0, 12.0]})


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def study():
    return calibrant.Study(model=DECAY, data=TABLE)


@pytest.fixture(scope="module")
def run(study):
    return study.calibrate(seed=3)


def command(*arguments):
    program = Path(sysconfig.get_path("scripts"), "calibrant")
    return subprocess.run([program, *arguments], capture_output=True, text=True, check=False)


def test_the_command_and_python_give_the_same_draws():
    assert command("calibrate", "tennessee", "--seed", "2", "--out", "saved").returncode == 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", calibrant.CalibrantWarning)
        run = calibrant.calibrate("tennessee", seed=2)
        saved = calibrant.Run("saved")
    assert os.listdir() == ["saved"] and run.folder is None and run.passed
    pd.testing.assert_frame_equal(run.draws(), saved.draws())
    written = pd.read_csv("saved/chain-2.csv", comment="#")
    assert_allclose(run.draws().loc[2, "alpha"], written["alpha"], rtol=1e-14)
    assert_allclose(run.bands()["value"], pd.read_csv("saved/bands.csv")["value"])
    assert "<img" in run._repr_html_() and "alpha" in run._repr_html_()


def test_the_posterior_is_that_of_quadrature(run):
    k = np.linspace(0.2, 0.4, 4001)
    means = 100 * np.exp(-np.outer(k, TABLE["time"]))
    weights = stats.norm.pdf(TABLE["X"], means, 2).prod(axis=1) * stats.lognorm.pdf(k, 1, scale=0.3)
    found = run.summary().loc["k"]
    assert abs(found["mean"] - np.average(k, weights=weights)) < 4 * found["mcse_mean"]


def test_a_forecast_takes_dates_and_scenarios_as_text(run):
    forecast = run.forecast(datetime.date(2020, 3, 11), scenarios={"halt": "from 8 set k = 0"})
    bands = forecast.bands().query("series == 'X' and kind == 'expected' and level == 0.5")
    last = bands[bands["time"] == 10].set_index("scenario")["value"]
    k = run.summary().loc["k", "median"]
    assert_allclose(last[["baseline", "halt"]], 100 * np.exp([-10 * k, -8 * k]), rtol=1e-5)
    assert set(forecast.contrasts()["scenario"]) == {"halt"} and not os.listdir()


def test_a_later_table_takes_table_options(run):
    later = pd.DataFrame({"time": [9, 9], "site": ["a", "b"], "left": [7.0, 500.0]})
    forecast = run.forecast(9, against=later, where={"site": "a"}, rename={"left": "X"})
    assert forecast["against"]["series"][0]["flat_error"] == 12 - 7


def test_simulate_and_the_log_density_match_closed_forms(study):
    for k, start in [(0.1, 5), (2.0, 70)]:
        solved = study.simulate(to=3, parameters={"k": k, "start": start})
        assert_allclose(solved["X"], start * np.exp(-k * solved["time"]), rtol=1e-8)

    tied = calibrant.Study(
        model=DECAY.replace("median = 0.3", "median = 30 / start") + "require k < 1"
    )
    with pytest.raises(calibrant.InputError, match="set="):
        tied.simulate(to=3, parameters={"start": 5})
    with pytest.warns(calibrant.CalibrantWarning, match="k < 1"):
        tied.simulate(to=3, parameters={"k": 5})

    def exact(k):
        means = 100 * np.exp(-k * TABLE["time"])
        return stats.norm.logpdf(TABLE["X"], means, 2).sum() + stats.lognorm.logpdf(k, 1, scale=0.3)

    density, gradient = study.log_density({"k": 0.25})
    assert_allclose(density, exact(0.25), rtol=1e-6)
    assert_allclose(gradient, [(exact(0.25 + 1e-6) - exact(0.25 - 1e-6)) / 2e-6], rtol=1e-6)
    assert study.log_density([-1])[0] == -np.inf


def test_arviz_gets_every_group_and_agrees(run):
    data = run.to_arviz()
    means = 100 * np.exp(-data["posterior"]["k"].to_numpy()[..., None] * TABLE["time"].to_numpy())
    assert_allclose(data["log_likelihood"]["y"], stats.norm.logpdf(TABLE["X"], means, 2), atol=1e-3)
    assert_array_equal(data["observed_data"]["y"], TABLE["X"])
    assert abs(np.std(data["posterior_predictive"]["y"].to_numpy() - means) - 2) < 0.05
    assert not data["sample_stats"]["diverging"].any()
    assert_allclose(float(az.ess(data)["k"]), run.summary().loc["k", "ess_bulk"], rtol=1e-6)
    ours = run.validate(check="loo", max_refits=0)["loo"]["elpd"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = az.loo(data)
    assert_allclose(ours, theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo, rtol=0.02)


WEEKS = pd.period_range("2020-03-02", periods=2, freq="W")
FRAMES = {
    "dates": (pd.DataFrame({"date": pd.to_datetime(["2020-03-02", "2020-03-09"])}), [1, 8], 1),
    "an index": (pd.DataFrame(index=pd.date_range("2020-03-02", periods=2)), [1, 2], 1),
    "weeks": (pd.DataFrame({"week": WEEKS}), [1, 8], 7),
    "months": (
        pd.DataFrame(index=pd.period_range("2020-04", periods=2, freq="M")),
        [31, 61],
        [30, 31],
    ),
    "plain dates": (
        pd.DataFrame({"tests": [9, 4]}, [datetime.date(2020, 3, d) for d in (2, 3)]),
        [1, 2],
        1,
    ),
    "whole times": (pd.DataFrame({"tests": [9, 4]}, [3, 4]), [3, 4], 1),
    "dates and more": (
        pd.DataFrame(
            {
                "date": WEEKS.start_time,
                "days": pd.to_timedelta([0, 7], "D"),
                "month": WEEKS.asfreq("M"),
            }
        ),
        [1, 8],
        1,
    ),
    "durations": (pd.DataFrame({"time": pd.to_timedelta([36, 60], unit="h")}), [1.5, 2.5], 1),
    "spans": (
        pd.DataFrame({"time": [0, 3], "period": pd.to_timedelta([3, 2], unit="D")}),
        [0, 3],
        [3, 2],
    ),
    "polars dates": (
        pl.DataFrame({"date": [datetime.date(2020, 3, d) for d in (2, 3)]}),
        [1, 2],
        1,
    ),
    "polars durations": (
        pl.DataFrame({"time": [datetime.timedelta(hours=h) for h in (12, 36)]}),
        [0.5, 1.5],
        1,
    ),
}


@pytest.mark.filterwarnings("ignore::calibrant.CalibrantWarning")
@pytest.mark.parametrize("kind", FRAMES)
def test_frames_keep_their_dates_periods_and_durations(kind):
    frame, starts, lengths = FRAMES[kind]
    lost = [1.234, 20.5]
    is_polars = isinstance(frame, pl.DataFrame)
    frame = frame.with_columns(lost=pl.Series(lost)) if is_polars else frame.assign(lost=lost)
    means = 100 * np.exp(-0.05 * np.array(starts)) * -np.expm1(-0.05 * np.array(lengths))
    exact = stats.norm.logpdf(lost, means, 2).sum() + stats.lognorm.logpdf(0.05, 1, scale=0.3)
    assert_allclose(
        calibrant.Study(model=TOTALS, data=frame).log_density([0.05])[0], exact, rtol=1e-6
    )


def test_other_forms_of_one_table_give_one_density():
    def density(frame, **options):
        return calibrant.Study(model=TOTALS, data=frame, **options).log_density([0.05])[0]

    weekly = pd.DataFrame({"lost": [1.234, 20.5]}, WEEKS)
    assert density(weekly.T) == density(weekly, decimal="comma") == density(weekly)
    assert density(weekly.astype("float32")) == density(weekly)
    with pytest.warns(calibrant.CalibrantWarning) as caught:
        density(weekly.to_timestamp().resample("W").sum())
    assert "to_period" in str(caught[0].message)


@pytest.mark.filterwarnings("ignore::calibrant.CalibrantWarning")
def test_every_command_has_its_function(study, run):
    listed = command("--help").stdout.split("Commands:\n")[1].split("\n\n")[0].splitlines()
    names = {line.split()[0] for line in listed if not line.startswith("   ")}
    assert names - set(dir(calibrant)) == {"help", "completions"}
    assert_allclose(calibrant.fit(study, starts=3)["best"]["values"]["k"], 0.299, rtol=0.01)
    assert calibrant.identify(run).table("verdicts")["verdict"][0] == "determined by the data"
    shares = calibrant.sensitivity(study, vary={"k": (0.1, 0.2)}, output="X", at=1, samples=256)
    assert_allclose(shares["outputs"][0]["mean"], 1000 * (np.exp(-0.1) - np.exp(-0.2)), rtol=1e-3)
    growing = "time day from 0\nparameter b = 3\ncompartment S = 1\ncompartment I = 0.01\n"
    growing += "flow S -> I : b * S * I\nflow I -> S : I\ncases I"
    assert "R0 = 2.02" in calibrant.equilibrium(model=growing, set={"b": 2}).text
    problem = "plan from 0 to 2 every 1\ncontrol start in [0, 1]\nminimise X"
    with pytest.raises(calibrant.InputError):
        calibrant.control(run, problem=problem)
    best = calibrant.control(run, problem=problem.replace("start", "k"), draws=10)
    assert_allclose(best["objective"], 100 * np.exp(-2), rtol=1e-6)
    assert calibrant.compare(run, study.sample(seed=4), max_refits=0).passed
    assert calibrant.diagnose(run).passed and "<svg" in run.diagnose().figure("trace")
    assert len(calibrant.export(run, what="draws").table("draws")) == len(run.draws())
    assert "tennessee" in calibrant.list().text
    assert not os.listdir()
    calibrant.report(run, "page", width="double")
    with pytest.raises(calibrant.InputError, match="from_="):
        run.export(what="draws", from_=1)
    calibrant.new("mine")
    assert Path("page/report.html").exists()
    assert (
        calibrant.check("mine").json.keys()
        == json.loads(command("check", "mine", "--json").stdout).keys()
    )
    both = pd.concat([TABLE.assign(place="New York"), TABLE.assign(place="CON")])
    assert calibrant.calibrate_regions(model=DECAY, data=both, by="place", out="places").passed


def test_errors_show_the_line_and_name_no_flag(study):
    with pytest.raises(calibrant.InputError) as raised:
        calibrant.Study(model=DECAY.replace("k * X", "kk * X"))
    assert "model.cal:5:20" in str(raised.value)
    assert "    flow loss = X -> : kk * X\n                       ^^\n" in str(raised.value)
    with pytest.raises(ValueError, match="name a table with data="):
        calibrant.sample(model=DECAY)
    with pytest.raises(calibrant.InputError, match="sampler=.*unknown variant `hmc`"):
        study.sample(sampler="hmc")
    with pytest.warns(calibrant.CalibrantWarning, match=r"calibrant\.diagnose\(\)") as caught:
        short = study.sample(draws=10)
    assert not short.passed and "--" not in repr(short) and caught[0].filename == __file__


@pytest.mark.skipif(sys.platform == "win32", reason="a signal cannot be sent to oneself")
def test_ctrl_c_stops_a_run_that_then_resumes(study):
    def interrupt():
        # It can run at all only if the GIL is released.
        while not Path("r/chain-1.csv").exists():
            threading.Event().wait(0.005)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        study.sample(draws=1_000_000, out="r")
    with pytest.raises(calibrant.InputError, match=r"calibrant\.resume\('r'\)"):
        calibrant.Run("r")
    resumed = calibrant.resume("r", draws=60_000)
    pd.testing.assert_frame_equal(
        resumed.draws().loc[1][:1000], study.sample(draws=1000).draws().loc[1]
    )


def test_several_tables_take_their_own_options_and_a_date_cuts_them():
    model = """time day from 2021-03-01
        parameter k
        parameter doubled = 2 * k
        compartment X = 0
        flow f = -> X : k
        output heroin = total(f)
        output fentanyl = total(f)
        observe heroin ~ poisson()
        observe fentanyl ~ poisson()
        k ~ gamma(shape = 2, rate = 0.2)"""
    days = pd.date_range("2021-03-01", periods=3)
    by_state = pd.DataFrame({"date": [*days, *days], "State": [*"AAABBB"], "Deaths": range(6)})
    running = pd.DataFrame({"date": days, "Deaths": [4, 9, 12]})
    data = [
        (by_state, {"where": {"State": "B"}, "rename": {"Deaths": "heroin"}}),
        (running, {"rename": "Deaths=fentanyl", "cumulative": "Deaths"}),
    ]
    study = calibrant.Study(model=model, data=data, until=days[1])
    series = study.check()["series"]
    fitted = [[row["value"] for row in it["rows"] if row["use"] == "fitted"] for it in series]
    assert fitted == [[3, 4], [4, 5]]
    assert list(study.simulate(to=days[2])["date"]) == list(days)
    posterior = study.sample().to_arviz().posterior
    assert (posterior["doubled"] == 2 * posterior["k"]).all()


def test_options_become_keywords_and_a_users_brackets_stay():
    model = DECAY.replace("parameter k", 'parameter k "mean degree ⟨draws⟩ --seed"')
    with pytest.warns(calibrant.CalibrantWarning):
        short = calibrant.calibrate(model=model, data=TABLE, draws=10, out="short")
    assert "mean degree ⟨draws⟩ --seed" in repr(short) and "draws=" in repr(short)
    page = Path("short/report.html").read_text(encoding="utf-8")
    assert "mean degree ⟨draws⟩ --seed" in page and "--draws" in page and "\ufdd0" not in page


def test_what_was_known_when_takes_dates_numbers_and_lists():
    table = {
        "as_of": pd.to_datetime(["2020-03-04"] * 3 + ["2020-03-05"] * 2),
        "date": pd.to_datetime([f"2020-03-0{day}" for day in (1, 2, 3, 3, 4)]),
        "lost": [9, 8, 5, 7, 4],
    }
    options = {"as_of": datetime.date(2020, 3, 4), "last": 2, "incomplete": [0.5, 0.9]}
    found = calibrant.check(model=TOTALS, data=table, **options).json
    assert [row["value"] for row in found["series"][0]["rows"] if row["use"] == "fitted"] == [8, 5]
    assert any("50% and 90%" in sentence for sentence in found["table_assumptions"])


def test_a_table_s_flags_are_keywords():
    def rows(table, **options):
        found = calibrant.check(model=TOTALS, data=table, **options).json["series"][0]["rows"]
        return [(row["time"], row["period"], row["value"]) for row in found]

    reports = {"date": ["2020-03-01", "2020-03-02", "2020-03-05"], "lost": ["9", "-", "7"]}
    assert rows(reports, period="since-last", zero="-") == [(1, 1, 0), (2, 3, 7)]
    later = datetime.timedelta(days=2)
    assert rows(reports, where="date>2020-03-02", shift=later, missing="-") == [(6, 1, 7)]
    months = {"label": ["m3", "m4"], "lost": [5, 4]}
    found = rows(months, time_is=2020, time_pattern="m{month}", header=1)
    assert found == [(0, 31, 5), (31, 30, 4)]
    assert rows([{"time": [1], "lost": [3]}, {"time": [1], "lost": [4]}], prefer="last") == [
        (1, 1, 4)
    ]
    stamps = pd.to_datetime(["2020-03-28 12:00", "2020-03-29 13:00"]).tz_localize("Europe/Berlin")
    assert_allclose([row[0] for row in rows({"time": stamps, "lost": [5, 4]})], [27.5, 28.5])


def test_a_label_comes_back_without_its_guard_against_spreadsheets():
    from calibrant._result import frame_of

    frame = frame_of(b"label,value\n'+ve tests,-1\n'tis,2\n")
    assert list(frame["label"]) == ["+ve tests", "'tis"] and list(frame["value"]) == [-1, 2]
