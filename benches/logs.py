"""Time `watch --json` on an event file of a million scalars against TensorBoard's reader, and on 1,000 runs.

cargo build --release && pip install tensorboard && python benches/logs.py
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

HERE = Path(__file__).resolve().parent
TAGS = 10
LINES = 10_000
METRICS = 20
# Each is run in a process of its own. A child's peak memory starts at its parent's, so this one must stay small.
WRITE_EVENTS = """
import sys, time
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter
writer = RecordWriter(open(sys.argv[1], "wb"))
writer.write(Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString())
for step in range(int(sys.argv[2])):
    for tag in range(int(sys.argv[3])):
        event = Event(wall_time=time.time(), step=step)
        event.summary.value.add(tag=f"losses/term_{tag}", simple_value=tag + 1 / (step + 1))
        writer.write(event.SerializeToString())
writer.close()
"""
READ_EVENTS = """
import json, sys, time
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
start = time.perf_counter()
events = EventAccumulator(sys.argv[1], size_guidance={"scalars": 0}).Reload()
seconds = time.perf_counter() - start
scalars = {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}
metrics = {tag: {"count": len(s), "last": s[-1].value, "last_step": s[-1].step} for tag, s in scalars.items()}
print(json.dumps({"seconds": seconds, "metrics": metrics}))
"""


@dataclass
class Timing:
    seconds: float
    megabytes: float
    printed: Any


def timed(*command: str | Path) -> Timing:
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE)
    assert child.stdout
    printed = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return Timing(time.perf_counter() - start, usage.ru_maxrss / 1000, json.loads(printed))


def spread(seconds: list[float]) -> str:
    return f"{median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})"


def time_event_file(gridlab: Path, root: Path, scalars: int, repeats: int) -> None:
    """One scalar a record, as PyTorch writes them. TensorBoard's time leaves out starting Python; ours is all in."""
    file = root / "events.out.tfevents.1700000000.bench"
    subprocess.run([sys.executable, "-c", WRITE_EVENTS, file, str(scalars // TAGS), str(TAGS)], check=True)
    ours, theirs = [], []
    for _ in range(repeats):
        watched = timed(gridlab, "watch", file, "--json")
        accumulated = timed(sys.executable, "-c", READ_EVENTS, file)
        assert watched.printed[0]["metrics"] == accumulated.printed["metrics"]
        ours.append(watched.seconds)
        theirs.append(accumulated.printed["seconds"])
    print(f"{scalars} scalars, {file.stat().st_size / 1e6:.0f} MB")
    print(f"  watch --json:     {spread(ours)}, {watched.megabytes:.0f} MB")
    print(f"  EventAccumulator: {spread(theirs)}, {accumulated.megabytes:.0f} MB")
    print(f"  {median(theirs) / median(ours):.0f} times as fast")


def time_runs(gridlab: Path, root: Path, runs: int, repeats: int) -> None:
    """The runs share one file of metrics, which is in the page cache."""
    metrics = root / "metrics.jsonl"
    with metrics.open("w") as file:
        for step in range(1, LINES + 1):
            values = {f"metric_{index}": round(math.sin(step + index), 8) for index in range(METRICS - 1)}
            line = {"step": step, "time": step / 10, "env_steps": step * 4096} | values
            file.write(json.dumps(line, separators=(",", ":")) + "\n")
    for seed in range(runs):
        run = root / "runs" / f"seed={seed}"
        run.mkdir(parents=True)
        for name in ("config.toml", "status.json"):
            shutil.copy(HERE.parent / "tests/fixtures/run-v1" / name, run)
        os.link(metrics, run / metrics.name)
    seconds = []
    megabytes = []
    for _ in range(repeats):
        watched = timed(gridlab, "watch", root / "runs", "--json")
        assert [run["metrics"]["metric_0"]["count"] for run in watched.printed] == [LINES] * runs
        seconds.append(watched.seconds)
        megabytes.append(watched.megabytes)
    print(f"{runs} runs of {LINES} lines and {METRICS} metrics")
    print(f"  watch --json:     {spread(seconds)}, {max(megabytes):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gridlab", type=Path, default=HERE.parent / "target/release/gridlab")
    parser.add_argument("--scalars", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        time_event_file(args.gridlab, Path(root), args.scalars, args.repeats)
        time_runs(args.gridlab, Path(root), args.runs, args.repeats)


if __name__ == "__main__":
    main()
