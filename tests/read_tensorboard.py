"""Checks that TensorBoard's own readers follow a run through a resumption. Usage: read_tensorboard.py GRIDLAB"""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tensorboard.backend.event_processing import event_accumulator, plugin_event_accumulator


def resume(run):
    subprocess.run([sys.argv[1], "train", run, "--resume", "--headless"], check=True, capture_output=True)


with tempfile.TemporaryDirectory() as scratch:
    fixture = Path(__file__).parent / "fixtures/run-v1"
    run = shutil.copytree(fixture, Path(scratch) / "run")
    folder = str(run / "tensorboard")
    # Both are open before the run goes on. The second is the one behind TensorBoard's pages.
    events = event_accumulator.EventAccumulator(folder, size_guidance={"scalars": 0}).Reload()
    tensors = plugin_event_accumulator.EventAccumulator(folder, size_guidance={"tensors": 0}).Reload()
    resume(run)
    events.Reload()
    # Going back to an earlier checkpoint takes steps again that the readers have seen.
    shutil.copy(fixture / "checkpoints/latest.safetensors", run / "checkpoints")
    resume(run)
    events.Reload()
    tensors.Reload()
    lines = [json.loads(line) for line in (run / "metrics.jsonl").read_text().splitlines()]

names = {name for line in lines for name in line} - {"step", "time"}
assert set(events.Tags()["scalars"]) == names and "eval/success" in names
for name in names:
    logged = [(line["step"], line[name]) for line in lines if name in line]
    assert [event.step for event in tensors.Tensors(name)] == [step for step, _ in logged], name
    for (step, value), event in zip(logged, events.Scalars(name), strict=True):
        assert event.step == step and math.isclose(event.value, value, rel_tol=1e-6), (name, step)
print(f"TensorBoard reads {len(names)} metrics over {len(lines)} steps")
