"""Time PPO end to end in Stable-Baselines3 on Python Minigrid and in gridlab, on one thread each.

    pip install minigrid==3.3.0 stable-baselines3
    cargo build --release && python benches/ppo.py

Both take their settings from the config `ppo-doorkey`. gridlab's time is that of the whole command,
with its evaluations and checkpoints; the other's is that of `learn` alone.
"""

import argparse
import importlib
import json
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

HERE = Path(__file__).resolve().parent


def baselines_rate(config: dict[str, Any], steps: int) -> float:
    # Our own minigrid.py would hide the package.
    sys.path = [folder for folder in sys.path if Path(folder).resolve() != HERE]
    image_only = importlib.import_module("minigrid.wrappers").ImgObsWrapper
    torch.set_num_threads(1)
    ppo, hidden = config["ppo"], config["network"]["hidden"]

    def make() -> Any:
        return gymnasium.wrappers.FlattenObservation(image_only(gymnasium.make(config["env"]["id"])))

    model = PPO(
        "MlpPolicy",
        make_vec_env(make, n_envs=ppo["copies"], seed=0),
        learning_rate=ppo["learning_rate"],
        n_steps=ppo["steps"],
        batch_size=ppo["minibatch"],
        n_epochs=ppo["epochs"],
        ent_coef=ppo["entropy_weight"],
        policy_kwargs={"net_arch": {"pi": hidden, "vf": hidden}},
        seed=0,
        device="cpu",
    )
    start = time.perf_counter()
    model.learn(steps)
    return float(model.num_timesteps / (time.perf_counter() - start))


def gridlab_rate(train: list[str]) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        run = Path(scratch, "run")
        start = time.perf_counter()
        subprocess.run([*train, "--threads", "1", "--out", run], check=True, capture_output=True)
        seconds = time.perf_counter() - start
        last = json.loads((run / "metrics.jsonl").read_text().splitlines()[-1])
    return float(last["env_steps"] / seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gridlab", type=Path, default=HERE.parent / "target/release/gridlab")
    parser.add_argument("--steps", type=int, default=40_960, help="for Stable-Baselines3")
    args = parser.parse_args()
    train = [str(args.gridlab.resolve()), "train", "ppo-doorkey"]
    config = tomllib.loads(subprocess.check_output([*train, "--print-config"], text=True))
    theirs, ours = baselines_rate(config, args.steps), gridlab_rate(train)
    print(f"Steps a second: Stable-Baselines3 {theirs:,.0f}, gridlab {ours:,.0f}, {ours / theirs:.1f} times")


if __name__ == "__main__":
    main()
