"""Checks that TensorBoard's own reader finds a resumed run's metrics. Usage: read_tensorboard.py GRIDLAB"""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

with tempfile.TemporaryDirectory() as scratch:
    run = shutil.copytree(Path(__file__).parent / "fixtures/run-v1", Path(scratch) / "run")
    subprocess.run([sys.argv[1], "train", run, "--resume", "--headless"], check=True, capture_output=True)
    lines = [json.loads(line) for line in (run / "metrics.jsonl").read_text().splitlines()]
    events = EventAccumulator(str(run / "tensorboard"), size_guidance={"scalars": 0}).Reload()

names = {name for line in lines for name in line} - {"step", "time"}
assert set(events.Tags()["scalars"]) == names and "eval/success" in names
for name in names:
    logged = [(line["step"], line[name]) for line in lines if name in line]
    for (step, value), event in zip(logged, events.Scalars(name), strict=True):
        assert event.step == step and math.isclose(event.value, value, rel_tol=1e-6), (name, step)
print(f"TensorBoard reads {len(names)} metrics over {len(lines)} steps")
