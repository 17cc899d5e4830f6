"""A run as ArviZ's groups."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import _native
from ._messages import InputError
from ._result import Result

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# ArviZ's name and type for each of the sampler's columns.
STATISTICS = {
    "lp__": ("lp", float),
    "accept_stat__": ("acceptance_rate", float),
    "stepsize__": ("step_size", float),
    "treedepth__": ("tree_depth", int),
    "n_leapfrog__": ("n_steps", int),
    "divergent__": ("diverging", bool),
    "energy__": ("energy", float),
}


def variables(run: _native.Run, names: list[str], values: NDArray[np.float64]) -> Any:
    """The members of an array become one variable, which is NaN at any level that is fixed."""
    import numpy as np
    import xarray as xr

    arrays: dict[str, list[tuple[int, list[str]]]] = {}
    dims: dict[str, list[str]] = {}
    levels: dict[str, dict[str, int]] = {}
    for column, name in enumerate(names):
        array, places = run.member(name) or (name, [])
        # xarray needs distinct names for the dimensions of a matrix, and for each variable.
        own: list[str] = []
        for index, level in places:
            while index in own or index in names or index in ("chain", "draw"):
                index += "_"
            own.append(index)
            known = levels.setdefault(index, {})
            known.setdefault(level, len(known))
        dims[array] = own
        arrays.setdefault(array, []).append((column, [level for _, level in places]))
    found = {}
    for array, members in arrays.items():
        shape = [len(levels[index]) for index in dims[array]]
        filled = np.full((*values.shape[:2], *shape), np.nan)
        for column, at in members:
            place = [levels[index][level] for index, level in zip(dims[array], at, strict=True)]
            filled[(slice(None), slice(None), *place)] = values[..., column]
        found[array] = (("chain", "draw", *dims[array]), filled)
    return xr.Dataset(found, {index: list(known) for index, known in levels.items()})


def to_arviz(
    run: _native.Run,
    unknowns: list[str],
    values: NDArray[np.float64],
    tables: Result | None,
    is_prior: bool,
) -> Any:
    import arviz
    import numpy as np
    import xarray as xr

    if taken := {"chain", "draw"}.intersection(unknowns):
        raise InputError(f"ArviZ keeps the name of the unknown `{taken.pop()}` for a dimension")
    chains, draws, _ = values.shape
    dims = ("chain", "draw")
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}
    statistics: dict[str, Any] = {}
    for column, (name, kind) in STATISTICS.items():
        found = np.frombuffer(run.statistic(column) or b"").reshape(chains, draws)
        if not np.isnan(found).all():
            statistics[name] = (dims, found.astype(kind))
    source = "prior" if is_prior else "posterior"
    groups = {
        source: variables(run, unknowns, values).assign_coords(coords),
        "sample_stats_prior" if is_prior else "sample_stats": xr.Dataset(statistics, coords),
    }
    if tables is not None:
        # One variable for all that was fitted, so that `loo` needs no name and scores all of it.
        rows = tables.table("observations")
        rows = rows.query("fitted == 1")
        labels = {
            key: ("observation", rows[key].to_numpy()) for key in ("series", "time", "censored")
        }
        labels["observation"] = ("observation", rows["observation"].to_numpy())

        def by_draw(numbers: Any) -> Any:
            kept = np.asarray(numbers, dtype=float).reshape(chains, draws, -1)[..., : len(rows)]
            return xr.Dataset({"y": ((*dims, "observation"), kept)}, {**coords, **labels})

        groups[f"{source}_predictive"] = by_draw(tables.table("predictive")["predictive"])
        groups["observed_data"] = xr.Dataset(
            {"y": ("observation", rows["observed"].to_numpy(float))}, labels
        )
        if not is_prior:
            groups["log_likelihood"] = by_draw(
                tables.table("log-likelihood").filter(like="log_lik")
            )
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)
