"""Time Python Minigrid, EnvPool and gridlab side by side, and print a Markdown table.

Each steps 256 copies with random actions, resets the episodes that end and builds every observation.
The contestants take turns for a few rounds, and each figure is the median of its rounds.

    pip install minigrid==3.3.0 envpool==1.2.5
    cargo build --release && python benches/minigrid.py
"""

import argparse
import contextlib
import importlib
import io
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import envpool
import gymnasium
import numpy

LEVELS = ["MiniGrid-DoorKey-8x8-v0", "BabyAI-GoToLocal-v0", "BabyAI-BossLevel-v0"]
COPIES = 256
HERE = Path(__file__).resolve().parent
BINARY = HERE.parent / "target" / "release" / "gridlab"
# Runs one round and gives its steps a second.
Contestant = Callable[[], float]


def timed(step: Callable[[Any], object], actions: int, seconds: float) -> Contestant:
    rng = numpy.random.default_rng(0)

    def run() -> float:
        start, steps = time.perf_counter(), 0
        # Minigrid prints each level that it rejects.
        with contextlib.redirect_stdout(io.StringIO()):
            while time.perf_counter() - start < seconds:
                step(rng.integers(actions, size=COPIES, dtype=numpy.int32))
                steps += COPIES
        return steps / (time.perf_counter() - start)

    return run


def python_minigrid(level: str, seconds: float) -> Contestant:
    envs = [gymnasium.make(level, disable_env_checker=True).unwrapped for _ in range(COPIES)]
    with contextlib.redirect_stdout(io.StringIO()):
        for seed, env in enumerate(envs):
            env.reset(seed=seed)

    def step(actions: Any) -> None:
        for env, action in zip(envs, actions.tolist(), strict=True):
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    space: Any = envs[0].action_space
    return timed(step, space.n, seconds)


def env_pool(level: str, seconds: float) -> Contestant:
    pool = envpool.make_gymnasium(level, num_envs=COPIES, num_threads=1, seed=0)
    pool.reset()
    return timed(pool.step, pool.action_space.n, seconds)


def gridlab(binary: Path, level: str, threads: int, steps: int, checksums: set[str]) -> Contestant:
    options = f"--envs {COPIES} --threads {threads} --steps {steps} --json".split()

    def run() -> float:
        result = json.loads(subprocess.check_output([binary, "bench", level, *options]))
        checksums.add(str(result["checksum"]))
        return float(result["steps_per_second"])

    return run


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("levels", nargs="*", default=LEVELS, help="full ids")
    parser.add_argument("--gridlab", type=Path, default=BINARY, help="the binary")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=0.8, help="of a round of Python or EnvPool")
    parser.add_argument("--steps", type=int, default=25_600_000, help="in a round of gridlab")
    args = parser.parse_args()
    if not args.gridlab.is_file():
        parser.error(f"{args.gridlab} does not exist; run `cargo build --release`")
    # Importing the package registers its ids, but this script has the same name and would hide it.
    sys.path = [folder for folder in sys.path if Path(folder).resolve() != HERE]
    importlib.import_module("minigrid")

    print("| Steps a second | Python | EnvPool | gridlab | × EnvPool | Two threads | × one thread |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for level in args.levels:
        checksums: set[str] = set()
        contestants = [python_minigrid(level, args.seconds), env_pool(level, args.seconds)]
        contestants += [gridlab(args.gridlab, level, threads, args.steps, checksums) for threads in (1, 2)]
        rounds = [[run() for run in contestants] for _ in range(args.rounds)]
        python, pool, one, two = map(statistics.median, zip(*rounds, strict=True))
        cells = [f"{python:,.0f}", f"{pool:,.0f}", f"{one:,.0f}", f"{one / pool:.0f}", f"{two:,.0f}"]
        print(f"| {level} | {' | '.join(cells)} | {two / one:.2f} |", flush=True)
        if len(checksums) != 1:
            print(f"{level}: gridlab's runs gave different checksums: {sorted(checksums)}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
