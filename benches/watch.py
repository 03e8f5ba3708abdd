"""Measures `watch` on many long runs, through a pseudo-terminal of 160x48, on Linux.

Usage: python benches/watch.py [--runs 1000] [--lines 10000] [--gridlab BINARY]

The runs are copies of one short real run, with its lines repeated under new step numbers. They take 4 GB
of the temporary folder, and are in the page cache when they are read.
"""

import argparse
import json
import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from screens import Screen, peak_megabytes

SEEDS = 5
STEPS_PER_UPDATE = 4096
IDLE_SECONDS = 65


def make_runs(gridlab: str, runs: int, lines: int) -> None:
    train = [gridlab, "train", "quickstart", "--out", "model", "--set", "total_steps=400000"]
    subprocess.run(train, check=True, capture_output=True)
    logged = [json.loads(line) for line in Path("model/metrics.jsonl").read_text().splitlines()]
    with open("long.jsonl", "w") as file:
        for step in range(1, lines + 1):
            place = {"step": step, "time": step / 10, "env_steps": step * STEPS_PER_UPDATE}
            print(json.dumps(logged[step % len(logged)] | place, separators=(",", ":")), file=file)
    config = Path("model/config.toml").read_text()
    status = json.loads(Path("model/status.json").read_text()) | {"step": lines, "total_steps": lines}
    for index in range(runs):
        group, seed = divmod(index, SEEDS)
        rate = (group + 1) / 100_000
        folder = Path(f"runs/learning_rate={rate},seed={seed}")
        (folder / "recordings").mkdir(parents=True)
        own = re.sub(r"(?m)^learning_rate = .*", f"learning_rate = {rate}", config)
        (folder / "config.toml").write_text(re.sub(r"(?m)^seed = .*", f"seed = {seed}", own))
        (folder / "status.json").write_text(json.dumps(status))
        shutil.copy("long.jsonl", folder / "metrics.jsonl")
        shutil.copy(Path("model/recordings", status["recording"]), folder / "recordings")
    os.sync()


def proc_count(pid: int, name: str) -> int:
    return int(Path(f"/proc/{pid}/io").read_text().split(f"{name}:")[1].split()[0])


def key_seconds(screen: Screen) -> float:
    """Moves down a row and opens a list, and times both until the list is drawn."""
    seconds = screen.seconds_until(b"jf", b"metric?")
    os.write(screen.terminal, b"\r")
    screen.read(0.1)
    return seconds


def describe(times: list[float]) -> str:
    if not times:
        return "not measured"
    return f"median {1e3 * statistics.median(times):.0f} ms, worst {1e3 * max(times):.0f} ms of {len(times)}"


def measure(gridlab: str, runs: int) -> None:
    total_bytes = runs * Path("long.jsonl").stat().st_size
    start = time.perf_counter()
    screen = Screen([gridlab, "watch", "runs"], rows=48, columns=160)
    assert b"learning_rate" in screen.read(600, until=b"learning_rate")
    print(f"the table is on screen after {time.perf_counter() - start:.2f} s")

    while_reading = []
    # The chosen runs are read twice, so this ends slightly early.
    while proc_count(screen.pid, "rchar") < total_bytes:
        while_reading.append(key_seconds(screen))
    while screen.read(0.5):
        pass
    print(f"{total_bytes / 1e9:.1f} GB are read after {time.perf_counter() - start - 0.5:.1f} s")
    print(f"a key while reading: {describe(while_reading)}")
    print(f"a key afterwards: {describe([key_seconds(screen) for _ in range(30)])}")

    screen.read(3)
    cpu_before = screen.cpu_seconds()
    reads_before = proc_count(screen.pid, "syscr")
    sent = len(screen.read(IDLE_SECONDS))
    share = (screen.cpu_seconds() - cpu_before) / IDLE_SECONDS
    reads = proc_count(screen.pid, "syscr") - reads_before
    print(f"idle for {IDLE_SECONDS} s: {sent} bytes sent, {reads} reads, {share:.2%} of a core")
    print(f"peak memory {peak_megabytes(screen.pid):.0f} MB")
    screen.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--lines", type=int, default=10_000)
    parser.add_argument("--gridlab", type=Path, default=Path("target/release/gridlab"))
    arguments = parser.parse_args()
    gridlab = str(arguments.gridlab.resolve())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        make_runs(gridlab, arguments.runs, arguments.lines)
        measure(gridlab, arguments.runs)


if __name__ == "__main__":
    main()
