"""Calibrates each region of a table as a job of its own. See docs/runs.md."""

import argparse
import json
import shlex
import subprocess
from pathlib import Path

OUT = config.get("out", "regions")
DONE = f"{OUT}/.done/.table"
CALIBRANT = config.get("calibrant", "calibrant")
# What is read, and so all that `check` needs to know.
STUDY = [
    config["study"],
    *["--data", config["data"], "--by", config.get("by", "region")],
    *shlex.split(config.get("table_flags", "")),
]
FLAGS = shlex.split(config.get("flags", ""))
CALIBRATE = [CALIBRANT, "calibrate", *STUDY, "--out", OUT, "--redo", *FLAGS]


def study_flags():
    """Those of `flags` that name another model or other priors."""
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--model")
    parser.add_argument("--priors")
    named = vars(parser.parse_known_args(FLAGS)[0])
    return [f"--{flag}={value}" for flag, value in named.items() if value]


listing = subprocess.run(
    [CALIBRANT, "check", *STUDY, *study_flags(), "--json"], check=True, stdout=subprocess.PIPE
)
LISTING = json.loads(listing.stdout)
REGIONS = {region["folder"]: region["name"] for region in LISTING["regions"]}

# A marker stands for a result, and must not outlast it.
missing = [folder for folder in REGIONS if not Path(OUT, folder, "run.json").exists()]
if missing or not Path(OUT, "regions.csv").exists():
    for marker in [*missing, ".table"]:
        Path(OUT, ".done", marker).unlink(missing_ok=True)


localrules:
    table,


# Exit 3 is a finished run whose chains fail their diagnostics; the table of all says which.
rule table:
    input:
        expand("{out}/.done/{folder}", out=OUT, folder=REGIONS),
    output:
        touch(DONE),
    params:
        command=CALIBRATE,
    shell:
        "{params.command:q} || [ $? -eq 3 ]"


# The output is a marker, since Snakemake deletes a failed job's outputs and a stopped run can go on.
rule region:
    input:
        config["data"],
    output:
        touch(f"{OUT}/.done/{{folder,[^./][^/]*}}"),
    log:
        f"{OUT}/.logs/{{folder}}.log",
    threads: 4
    resources:
        mem_mb=1000,
    params:
        command=lambda wildcards: [*CALIBRATE, f"--only={REGIONS[wildcards.folder]}"],
        # Snakemake runs a job again when its parameters change.
        study=[LISTING["model_sha256"], LISTING["priors_sha256"]],
    shell:
        "{params.command:q} --threads {threads} > {log:q} 2>&1 || [ $? -eq 3 ]"
