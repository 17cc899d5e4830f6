"""The binary under test: `$CALIBRANT`, or the release build."""

import json
import os
import subprocess
from pathlib import Path

from manual import ROOT

PROGRAM = Path(os.environ.get("CALIBRANT", ROOT / "target/release/calibrant")).resolve()


def calibrant(*arguments, cwd=None):
    command = [PROGRAM, *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=cwd)
    # Short Metropolis chains fail their diagnostics, which must be computed correctly too.
    assert done.returncode in (0, 3), done.stderr
    return json.loads(done.stdout)
