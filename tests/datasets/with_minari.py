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

import gymnasium
import minari
import numpy
from minari.data_collector import EpisodeBuffer


def gridlab(*arguments: str) -> str:
    return subprocess.check_output([sys.argv[1], *arguments], text=True)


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
    print(f"Minari and gridlab agree on {len(commands) + 1} datasets")
