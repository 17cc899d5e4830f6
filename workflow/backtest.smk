"""Fits each origin of a backtest as a job of its own, and then scores them all. See docs/runs.md."""

import json
import shlex
import subprocess
from pathlib import Path
from urllib.parse import quote


def listed(setting):
    """A setting may be a list in a file of settings, or else words as a shell would split them."""
    value = config.get(setting, "")
    return [str(item) for item in value] if isinstance(value, list) else shlex.split(str(value))


OUT = config.get("out", "backtest")
DONE = f"{OUT}/.done/.scores"
BACKTEST = [
    config.get("calibrant", "calibrant"),
    "backtest",
    *listed("study"),
    *[f"--data={table}" for table in listed("data")],
    *[f"--by={column}" for column in listed("by")],
    *listed("table_flags"),
    *listed("flags"),
    f"--horizon={config['horizon']}",
    f"--out={OUT}",
]
ALL = [*BACKTEST, f"--origins={','.join(listed('origins'))}"]

LISTING = json.loads(
    subprocess.run([*ALL, "--list", "--json"], check=True, stdout=subprocess.PIPE).stdout
)
ORIGINS = {quote(origin, safe=""): origin for origin in LISTING["origins"]}

# A marker stands for a result, and must not outlast it.
if not Path(OUT, "fits").exists():
    for marker in Path(OUT, ".done").glob("*"):
        marker.unlink()
if not all(Path(OUT, name).exists() for name in ["forecasts.csv", "scores.csv", "report.html"]):
    Path(DONE).unlink(missing_ok=True)


localrules:
    scores,


# Exit 3 means that some chains fail their diagnostics; the report says which.
rule scores:
    input:
        expand("{out}/.done/{origin}", out=OUT, origin=ORIGINS),
    output:
        touch(DONE),
    params:
        command=ALL,
    shell:
        "{params.command:q} || [ $? -eq 3 ]"


# An origin that can't be fitted (exit 1 or 2) must not hold up the scores, which then list it.
rule origin:
    output:
        touch(f"{OUT}/.done/{{origin,[^./][^/]*}}"),
    log:
        f"{OUT}/.logs/{{origin}}.log",
    threads: 4
    resources:
        mem_mb=2000,
    params:
        command=lambda wildcards: [*BACKTEST, f"--only-origin={ORIGINS[wildcards.origin]}"],
        # Snakemake runs a job again when its parameters change. It then reuses the fits that still stand.
        inputs=LISTING["inputs_sha256"],
    shell:
        "{params.command:q} --threads {threads} > {log:q} 2>&1 || [ $? -le 3 ]"
