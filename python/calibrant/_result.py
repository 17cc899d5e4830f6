"""What a command gives back."""

from __future__ import annotations

import base64
import html
import io
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _native
from ._inputs import Path
from ._messages import InputError, exception, log, warn, worded

if TYPE_CHECKING:
    import pandas as pd

# Columns of names, which stay text though a name is `NA` or `1`.
NAMES = (
    "name",
    "label",
    "series",
    "scenario",
    "scenario_id",
    "variable",
    "target",
    "location",
    "region",
    "model",
    "option",
)


def frame_of(csv: bytes, texts: Iterable[str] = ()) -> pd.DataFrame:
    import pandas as pd

    frame = pd.read_csv(
        io.BytesIO(csv),
        dtype=dict.fromkeys([*NAMES, *texts], str),
        keep_default_na=False,
        na_values=[""],
    )
    # The apostrophe that keeps a spreadsheet from running a label as a formula.
    return frame.replace(r"^'(?=[\t\r]|\s*[-=+@])", "", regex=True) if b"'" in csv else frame


def inline(svg: str) -> str:
    """As an image, so that its styles and ids stay apart from the notebook's."""
    encoded = base64.b64encode(svg.encode()).decode()
    return f'<img style="max-width: 100%" src="data:image/svg+xml;base64,{encoded}">'


class Result:
    """A command's result. `result[key]` is a member of its JSON, and printing it shows its text."""

    status: str
    """`done`; `untrusted` if chains or checks fail; `failed` if no fit converged or a region or a fit failed."""
    json: dict[str, Any]
    """What the command prints with `--json`."""
    text: str
    notes: list[str]
    warnings: list[str]
    files: list[str]
    """The names of the tables and figures that `save` writes."""

    def __init__(self, native: _native.Output, *, quiet: bool = False) -> None:
        self._handle = native
        parts = worded(json.loads(native.parts()))
        self.status, self.json, self.text, self.notes, warnings, self.files = parts
        self.warnings = [warning["text"] for warning in warnings]
        if self.status == "bad_input":
            raise exception(
                True, "region_failed", f"every region was refused:\n{self.text}", None, None
            )
        if not quiet:
            for note in self.notes:
                log.info(note)
            warn((warning["code"], warning["text"]) for warning in warnings)

    @property
    def passed(self) -> bool:
        """Whether the result stands."""
        return self.status == "done"

    def table(self, name: str) -> pd.DataFrame:
        """One of its tables, such as `estimates` for `estimates.csv`."""
        if f"{name}.parquet" in self.files:
            import pandas as pd

            return pd.read_parquet(io.BytesIO(self._file(name, ".parquet")))
        return frame_of(self._file(name, ".csv"))

    def figure(self, name: str) -> str:
        """One of its figures, as SVG."""
        return self._file(name, ".svg").decode()

    def save(self, folder: Path) -> None:
        """Writes its files, in place of any with their names, but never of a run's own results."""
        self._handle.save(folder)

    def _file(self, name: str, suffix: str) -> bytes:
        stem = name.removesuffix(suffix)
        for path in (f"{stem}{suffix}", f"figures/{stem}{suffix}"):
            if (content := self._handle.file(path)) is not None:
                return content
        known = [file.removesuffix(suffix) for file in self.files if file.endswith(suffix)]
        raise InputError(f"there is no `{name}` among {known}")

    def __getitem__(self, key: str) -> Any:
        return self.json[key]

    def __repr__(self) -> str:
        return self.text

    def _html(self, figures: Iterable[str]) -> str:
        shown = [inline(self.figure(name)) for name in figures if name in self.files]
        return f"<pre>{html.escape(self.text)}</pre>" + "".join(shown)


class Forecast(Result):
    """A run's draws, projected under the baseline and any scenarios."""

    def bands(self) -> pd.DataFrame:
        """A row for each scenario, series, time, kind and level."""
        return self.table("bands")

    def contrasts(self) -> pd.DataFrame:
        """What each scenario changes in each series, summed from its start."""
        return self.table("contrasts")

    def _repr_html_(self) -> str:
        return self._html(["figures/forecast.svg", "figures/forecast-contrasts.svg"])


class Backtest(Result):
    """Forecasts from earlier origins, against what came. `result["scores"]` has each model's skill."""

    def forecasts(self) -> pd.DataFrame:
        """A row for each model, origin, series, horizon and level."""
        return self.table("forecasts")

    def scores(self) -> pd.DataFrame:
        """A row for each model and each value that came."""
        return self.table("scores")

    def _repr_html_(self) -> str:
        fans = [name for name in self.files if name.startswith("forecasts-")]
        return self._html([*fans[-1:], "skill-by-horizon.svg", "calibration.svg"])


class Decision(Result):
    """A choice between the baseline and some scenarios."""

    @property
    def best(self) -> str:
        """The option with the greatest mean net benefit."""
        return str(self["best"])

    def options(self) -> pd.DataFrame:
        """Each option's benefit, cost, standing and chance of being best, by name."""
        return self.table("options").set_index("option")

    def draws(self) -> pd.DataFrame:
        """A row for each draw and option, with its benefit, its cost and the unknowns."""
        return self.table("draws")

    def information(self) -> pd.DataFrame:
        """What it is worth to know everything, each unknown, each group and each observation."""
        return self.table("information")

    def robustness(self) -> pd.DataFrame:
        """The best option under each change of the priors, and under each run alone."""
        return self.table("robustness")

    def levels(self) -> pd.DataFrame:
        """Who gains: a row for each scenario and each level of the outputs' indices."""
        return frame_of(self._file("levels", ".csv"), ["level"])

    def _repr_html_(self) -> str:
        return self._html(["plane.svg", "acceptability.svg", "information.svg", "tornado.svg"])
