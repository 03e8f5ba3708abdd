"""Datasets in both directions with the real Minari package.

Usage: python tests/datasets/with_minari.py GRIDLAB
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import minari
import minari_fixtures
import minigrid_registry
import numpy
from minari.data_collector import EpisodeBuffer
from minigrid import wrappers


def gridlab(*arguments: str) -> str:
    return subprocess.check_output([sys.argv[1], *arguments], text=True)


def failure(*arguments: str) -> str:
    done = subprocess.run([sys.argv[1], *arguments], text=True, capture_output=True, check=False)
    assert done.returncode == 1, done
    return done.stderr


def minari_opens_ours(root: str, number: int, command: str) -> None:
    """Python Minigrid must show the same observations for the stored seeds and actions."""
    name = f"gridlab/case{number}-v0"
    gridlab("dataset", "make", *command.split(), "--episodes", "12", "--out", f"{root}/{name}")
    dataset = minari.load_dataset(name)
    assert name in minari.list_local_datasets() and dataset.spec.total_episodes == 12
    assert sum(len(episode) for episode in dataset) == dataset.total_steps
    if "env_spec" not in dataset.storage.metadata:
        for episode in dataset:
            assert dataset.observation_space.contains(tuple(part[0] for part in episode.observations))
        return
    for episode, metadata in zip(dataset, dataset.storage.get_episode_metadata(range(12)), strict=True):
        env = dataset.recover_environment()
        with contextlib.redirect_stdout(io.StringIO()):
            observations = [env.reset(seed=int(metadata["seed"]))[0]]
        for step, action in enumerate(episode.actions):
            observation, *outcome, _ = env.step(int(action))
            assert outcome == [episode.rewards[step], episode.terminations[step], episode.truncations[step]]
            observations.append(observation)
        assert episode.terminations.dtype == bool
        for key, stored in episode.observations.items():
            assert numpy.array_equal([observation[key] for observation in observations], stored), key
        if "feedback" in command:
            assert len(episode.infos["feedback"]) == len(observations)


def we_open_minaris(root: str) -> None:
    """Images as JPEG files, unbounded floats and continuous actions."""
    boxes = {
        "pixels": gymnasium.spaces.Box(0, 255, (40, 32, 3), numpy.uint8),
        "speed": gymnasium.spaces.Box(-numpy.inf, numpy.inf, (2,)),
    }
    rng = numpy.random.default_rng(0)
    episodes = [
        EpisodeBuffer(
            observations={"pixels": pixels, "speed": numpy.zeros((4, 2), numpy.float32)},
            actions=numpy.zeros((3, 2), numpy.float32),
            rewards=[0.5, 0.0, 1.0],
            terminations=[False, False, True],
            truncations=[False] * 3,
        )
        for pixels in (
            numpy.zeros((4, 40, 32, 3), numpy.uint8),
            rng.integers(256, size=(4, 40, 32, 3), dtype=numpy.uint8),
        )
    ]
    spaces = {"observation_space": gymnasium.spaces.Dict(boxes), "action_space": boxes["speed"]}
    with warnings.catch_warnings(action="ignore"):
        minari.create_dataset_from_buffers("theirs-v0", episodes, **spaces)
    summary = json.loads(gridlab("dataset", "info", f"{root}/theirs-v0", "--json"))
    assert (summary["episodes"], summary["steps"], summary["total_reward"]) == (2, 6, 3.0)
    assert summary["observations"] == {"pixels": [40, 32, 3], "speed": [2]}
    assert len(gridlab("replay", f"{root}/theirs-v0", "--json").splitlines()) == 8


def collect(root: str, name: str, env: gymnasium.Env, **options: Any) -> str:
    """Three episodes of random actions, with the mission as text, since Minari cannot store its space."""
    space = env.observation_space
    if isinstance(space, gymnasium.spaces.Dict):
        space = gymnasium.spaces.Dict({**space.spaces, "mission": gymnasium.spaces.Text(999)})
    env.action_space.seed(0)
    episodes = {seed: [int(env.action_space.sample()) for _ in range(40)] for seed in [1, 2, 2**63 + 5]}
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        minari_fixtures.collect(name, env, episodes, observation_space=space, **options)
    return f"{root}/{name}"


def levels_are_simulated_with_their_own_arguments(root: str) -> None:
    make = gymnasium.make
    simulated = [
        make("MiniGrid-DoorKey-5x5-v0", size=6, max_steps=30, agent_view_size=5),
        make("MiniGrid-Dynamic-Obstacles-5x5-v0", max_episode_steps=7, render_mode="rgb_array"),
        make("MiniGrid-ObstructedMaze-2Dlh-v0"),
        wrappers.ImgObsWrapper(make("BabyAI-GoToLocal-v0", num_dists=2)),
        wrappers.FullyObsWrapper(make("MiniGrid-LavaGapS5-v0")),
        wrappers.OneHotPartialObsWrapper(make("MiniGrid-Fetch-5x5-N2-v0")),
        wrappers.RGBImgObsWrapper(make("MiniGrid-KeyCorridorS3R3-v0"), tile_size=5),
        wrappers.RGBImgPartialObsWrapper(make("BabyAI-PickupLoc-v0")),
        gymnasium.wrappers.RecordEpisodeStatistics(make("MiniGrid-FourRooms-v0")),
    ]
    for number, env in enumerate(simulated):
        for data_format in ["hdf5", "arrow"]:
            gridlab("verify", collect(root, f"{data_format}{number}-v0", env, data_format=data_format))
    refused = {
        "size=7": make("MiniGrid-DoorKey-5x5-v0", size=7),
        "agent_start_dir=1": make("MiniGrid-Empty-5x5-v0", agent_start_dir=1),
        "`ReseedWrapper`": wrappers.ReseedWrapper(make("MiniGrid-DoorKey-5x5-v0")),
        "does not have Taxi": make("Taxi-v4"),
    }
    for number, (reason, env) in enumerate(refused.items()):
        assert reason in failure("verify", collect(root, f"refused{number}-v0", env))


def parquet_converts_as_the_error_says(root: str) -> None:
    with warnings.catch_warnings(action="ignore"):
        for data_format in ["parquet", "hdf5"]:
            minari_fixtures.every_space(f"{data_format}-v0", data_format)
    command = failure("dataset", "info", f"{root}/parquet-v0").split("python -c ")[1]
    subprocess.run(f"'{sys.executable}' -c {command}", shell=True, check=True, cwd=root)
    assert gridlab("replay", f"{root}/converted-v0") == gridlab("replay", f"{root}/hdf5-v0")


with tempfile.TemporaryDirectory() as root:
    os.environ["MINARI_DATASETS_PATH"] = root
    commands = [
        "gotolocal --policy bot",
        "gotolocals5n2 --set feedback=all --set done_action=false --shard-episodes 5 --episodes-per-seed 3",
        "minibosslevel --policy bot --set observation=rgb_partial --seed 18446744073709551610",
        "MiniGrid-DoorKey-5x5-v0 --set observation=full --set max_steps=20",
        "gotoobj --policy ppo --set observation=one_hot --set agent_view_size=5",
        "doorkeydirected",
    ]
    for number, command in enumerate(commands):
        minari_opens_ours(root, number, command)
    we_open_minaris(root)
    levels_are_simulated_with_their_own_arguments(root)
    parquet_converts_as_the_error_says(root)
    registry = Path(__file__).resolve().parents[2] / "src/dataset/minigrid.json"
    assert registry.read_text() == minigrid_registry.registry_text()
    print(f"Minari and gridlab agree on {len(list(Path(root).rglob('data')))} datasets")
