"""Time making bot episodes of GoToLocal with Python's bot and Minari's collector, and with gridlab.

pip install minigrid==3.3.0 'minari[create,hdf5]==0.5.4'
cargo build --release && python benches/dataset.py
"""

import argparse
import contextlib
import importlib
import io
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import minari

LEVEL = "BabyAI-GoToLocal-v0"
HERE = Path(__file__).resolve().parent


def with_python(episodes: int) -> None:
    # Our own minigrid.py would hide the package.
    sys.path = [folder for folder in sys.path if Path(folder).resolve() != HERE]
    make_bot = importlib.import_module("minigrid.utils.baby_ai_bot").BabyAIBot
    level: Any = gymnasium.make(LEVEL)
    # Minari cannot store Minigrid's own space of missions.
    mission = gymnasium.spaces.Text(256, charset=" ,abcdefghijklmnopqrstuvwxyz")
    space = gymnasium.spaces.Dict({**level.observation_space.spaces, "mission": mission})
    env = minari.DataCollector(level, observation_space=space)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        for seed in range(episodes):
            env.reset(seed=seed)
            bot, is_over = make_bot(env.unwrapped), False
            while not is_over:
                _, _, terminated, truncated, _ = env.step(int(bot.replan()))
                is_over = terminated or truncated
        env.create_dataset("python-v0")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gridlab", type=Path, default=HERE.parent / "target/release/gridlab")
    parser.add_argument("--episodes", type=int, default=10_000)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as root:
        os.environ["MINARI_DATASETS_PATH"] = root
        options = ["--policy", "bot", "--episodes", str(args.episodes), "--out", f"{root}/gridlab-v0"]
        start = time.perf_counter()
        subprocess.run([args.gridlab, "dataset", "make", LEVEL, *options], check=True, capture_output=True)
        middle = time.perf_counter()
        with_python(args.episodes)
        ours, theirs = middle - start, time.perf_counter() - middle
    print(f"{args.episodes} episodes: Python {theirs:.1f} s, gridlab {ours:.2f} s, {theirs / ours:.0f} times")


if __name__ == "__main__":
    main()
