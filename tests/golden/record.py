"""Add the cases that `golden.json` lacks. What is already recorded is never rewritten."""

import json
import shutil
import tempfile
from pathlib import Path

import pygpquick as gp
from tests.golden import cases

if __name__ == "__main__":
    path = cases.FIXTURES / "golden.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    known |= {name: cases.outcome(name) for name in cases.CASES if name not in known}
    for name, (variant, model) in cases.STOPPED_RUNS.items():
        if name not in known:
            gp.run(cases.config(variant, model, 3), out=cases.FIXTURES / name, threads=1)
            (cases.FIXTURES / name / ".lock").unlink(missing_ok=True)
            (cases.FIXTURES / name / "predictions.csv").unlink(missing_ok=True)
            with tempfile.TemporaryDirectory() as scratch:
                copy = shutil.copytree(cases.FIXTURES / name, Path(scratch, name))
                known[name] = cases.resumed(copy)
    path.write_text(json.dumps(known, indent=0) + "\n")
