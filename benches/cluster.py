"""Time one rank against two, and `watch` on a run of five million lines.

cargo build --release --features mpi && python benches/cluster.py
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
RUNS = {"ppo-gotolocal": "total_steps=250000", "ada-tiny": "updates=100"}
LINES = 5_000_000
# As long as a line of PPO's.
LINE = (
    '{{"step":{},"time":{:.3f},"env_steps":{},"loss":{:.8g},"train/return":0.7460377,"train/success":0.16981132,'
    '"train/length":93.66038,"policy_loss":-0.009431727,"value_loss":0.031252634,"entropy":1.842836,'
    '"approx_kl":0.010099943,"clip_fraction":0.12060547,"explained_variance":0.15473348,"grad_norm":0.6965313,'
    '"learning_rate":0.000997955}}\n'
)


def steps_per_second(gridlab: Path, config: str, ranks: int) -> float:
    with tempfile.TemporaryDirectory() as root:
        launcher = ["mpirun", "-n", str(ranks), "--allow-run-as-root", "--bind-to", "none", "--oversubscribe"]
        local = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
        options = ["--threads", "1", "--out", root, "--set", RUNS[config], "--set", "eval.times=1"]
        subprocess.run(
            [*launcher, *local, str(gridlab), "train", config, *options], check=True, capture_output=True
        )
        last = json.loads(Path(root, "metrics.jsonl").read_text().splitlines()[-1])
    return float(last["env_steps"] / last["time"])


def watch(gridlab: Path, run: str) -> tuple[float, int]:
    """Seconds, and peak memory in kB."""
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([gridlab, "watch", run], stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss


def time_watch(gridlab: Path) -> None:
    with tempfile.TemporaryDirectory() as root:
        Path(root, "config.toml").write_text("version = 1\n")
        with Path(root, "metrics.jsonl").open("w") as file:
            file.writelines(
                LINE.format(step, step / 100, step * 4096, step**-0.5) for step in range(1, LINES + 1)
            )
        os.sync()  # Or the kernel's writing would take one of the cores.
        seconds, kilobytes = zip(*(watch(gridlab, root) for _ in range(9)), strict=True)
    spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
    print(f"watch, {LINES} lines: {median(seconds):.2f} s ({spread}), {max(kilobytes) / 1000:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gridlab", type=Path, default=HERE.parent / "target/release/gridlab")
    gridlab = parser.parse_args().gridlab
    for config in RUNS:
        one, two = (steps_per_second(gridlab, config, ranks) for ranks in (1, 2))
        print(f"{config}: {one:.0f} steps a second on one rank, {two:.0f} on two, {two / one:.2f} times")
    time_watch(gridlab)


if __name__ == "__main__":
    main()
