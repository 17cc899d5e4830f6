"""Objects that many threads use at once give what one thread gets."""

import math
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import calibrant
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

DECAY = """time day from 2020-03-01
parameter k
compartment X = 100
flow X -> : k * X
observe X ~ normal(sd = 2)
k ~ lognormal(median = 0.3, sd = 1)
"""
TABLE = {"time": [1, 2, 4, 7], "X": [75.0, 54.0, 31.0, 12.0]}
THREADS = 4


@pytest.fixture(autouse=True)
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


def together(work):
    """What `work` gives on each of several threads, which all start at one moment."""
    barrier = threading.Barrier(THREADS)

    def start(number):
        barrier.wait()
        return work(number)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(start, range(THREADS)))


def test_threads_sweep_one_study_while_its_cache_fills_and_empties():
    study = calibrant.Study(model=DECAY, data=TABLE)

    def sweep(number):
        for to in range(1, 41):
            k = 0.1 * (1 + number)
            frame = study.simulate(to, parameters={"k": k})
            assert list(frame) == ["time", "X", "date"]
            assert_allclose(frame["X"].iloc[-1], 100 * math.exp(-k * to), rtol=1e-6)

    together(sweep)


def test_threads_share_a_log_density():
    study = calibrant.Study(model=DECAY, data=TABLE)

    def density(number):
        value, gradient = study.log_density([0.1 * (1 + number)])
        return value, *gradient

    assert together(density) == [density(number) for number in range(THREADS)]


@pytest.mark.parametrize("is_stored", [False, True])
def test_threads_share_a_run(tmp_path, is_stored):
    study = calibrant.Study(model=DECAY, data=TABLE)
    run = study.sample(out=tmp_path / "run" if is_stored else None)

    def use(number):
        forecast = run.forecast(10 + number)
        run.report()
        run.result.save(tmp_path / "saved")
        return forecast.bands(), run.bands()

    for number, (forecast, bands) in enumerate(together(use)):
        assert_frame_equal(forecast, run.forecast(10 + number).bands())
        assert_frame_equal(bands, run.bands())
