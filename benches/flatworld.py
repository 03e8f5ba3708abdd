"""Steps a second of the Python package flat-world and of gridlab, with random actions and resets.

pip install 'numpy<2' gym pillow && pip install --no-deps flat-world==0.9.3
cargo build --release && python benches/flatworld.py
"""

import argparse
import importlib
import json
import random
import subprocess
import sys
import time
from pathlib import Path
from unittest.mock import MagicMock

HERE = Path(__file__).resolve().parent
SECONDS = 10


def with_python(module: str, task: str, agents: int) -> float:
    # The package names PyTorch only in annotations.
    sys.modules.setdefault("torch", MagicMock())
    config = getattr(importlib.import_module(f"flat_world.tasks.{module}"), f"{task}Config")
    make = importlib.import_module("flat_world.FlatWorldEnvironment").FlatWorldEnvironment
    env = make(config(), num_agents=agents, squeeze=False)
    env.seed(0)
    env.reset()
    steps, start = 0, time.perf_counter()
    while time.perf_counter() - start < SECONDS:
        if all(env.step([random.randrange(6) for _ in range(agents)])[2]):
            env.reset()
        steps += 1
    return steps / (time.perf_counter() - start)


def with_gridlab(gridlab: Path, task: str, steps: int, **settings: int) -> float:
    options = [f"--set={key}={value}" for key, value in settings.items()]
    command = [str(gridlab), "bench", task, "--envs=1", "--threads=1", f"--steps={steps}", "--json", *options]
    return float(json.loads(subprocess.check_output(command))["steps_per_second"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gridlab", type=Path, default=HERE.parent / "target/release/gridlab")
    gridlab = parser.parse_args().gridlab
    for module, task, agents in [
        ("starter_2_config", "Starter2", 1),
        ("multi_agent.big_grid_config", "BigGrid", 100),
    ]:
        theirs, ours = (
            with_python(module, task, agents),
            with_gridlab(gridlab, task, 1_000_000 // agents, num_agents=agents),
        )
        print(
            f"{task}, {agents} agent(s): Python {theirs:.1f}, gridlab {ours:.0f}, {ours / theirs:.0f} times"
        )
    for agents, side in [(100, 45), (400, 90), (1600, 180)]:
        rate = with_gridlab(gridlab, "BigGrid", 1_000_000 // agents, num_agents=agents, side=side)
        print(f"{agents} agents on {side}x{side}: {1e6 / rate / agents:.2f} µs for each agent's step")


if __name__ == "__main__":
    main()
