"""Records the small datasets in tests/fixtures/minari with the real Minari.

Usage: python tests/datasets/minari_fixtures.py FOLDER

Run it with Minari 0.5.4 and pyarrow, and again with Minari 0.4.3 and 0.3.1, which need Gymnasium 0.29.
"""

import os
import shutil
import sys
import warnings
from pathlib import Path
from typing import Any

import gymnasium
import h5py
import minari
import numpy
from gymnasium import spaces

ZSTANDARD = 32015


def collect(name: str, env: gymnasium.Env, episodes: dict[int, list[int]], **options: Any) -> None:
    """Plays the actions of each seed."""
    from minari.data_collector import EpisodeBuffer

    buffers = []
    for seed, actions in episodes.items():
        observations = [env.reset(seed=seed)[0]]
        outcomes = []
        for action in actions:
            observation, *outcome, _ = env.step(action)
            observations.append(observation)
            outcomes.append(outcome)
            if outcome[1] or outcome[2]:
                break
        rewards, terminations, truncations = map(list, zip(*outcomes, strict=True))
        truncations[-1] |= not terminations[-1]
        buffers.append(
            EpisodeBuffer(
                seed=seed,
                observations=stacked(observations),
                actions=actions[: len(rewards)],
                rewards=rewards,
                terminations=terminations,
                truncations=truncations,
            )
        )
    minari.create_dataset_from_buffers(name, buffers, env=env, algorithm_name="scripted", **options)


def stacked(rows: list[Any]) -> Any:
    if isinstance(rows[0], dict):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    return rows if isinstance(rows[0], str) else numpy.array(rows)


def levels(root: Path) -> None:
    from minigrid.wrappers import ImgObsWrapper, RGBImgPartialObsWrapper
    from pyarrow import feather

    # The first episode reaches the goal, and the time limit ends the second.
    env = ImgObsWrapper(gymnasium.make("MiniGrid-Empty-6x6-v0", size=5, max_steps=50, max_episode_steps=6))
    collect("arrow-empty-v0", env, {2**64 - 1: [2, 2, 1, 2, 2], 4: [0] * 6}, data_format="arrow")
    first = root / "arrow-empty-v0/data/0/part-0.arrow"
    table = feather.read_table(first, memory_map=False)
    for number, rows in {0: table[:3], 2: table[3:5], 10: table[5:]}.items():
        feather.write_feather(rows, first.with_name(f"part-{number}.arrow"), "uncompressed", chunksize=2)

    env = ImgObsWrapper(RGBImgPartialObsWrapper(gymnasium.make("BabyAI-GoToObjS4-v0"), tile_size=6))
    collect("jpeg-v0", env, {1: [0, 3]})


def every_space(name: str, data_format: str) -> None:
    from minari.data_collector import EpisodeBuffer

    observation_space = spaces.Dict(
        camera=spaces.Box(0, 255, (32, 32), numpy.uint8),
        pair=spaces.Tuple([spaces.Discrete(9), spaces.Box(-numpy.inf, numpy.inf, (2, 2))]),
        words=spaces.Text(9),
    )
    action_space = spaces.Dict(move=spaces.Discrete(3), push=spaces.MultiDiscrete([2, 5]), say=spaces.Text(9))
    infos: dict[str, Any] = {
        "nested": {"speed": numpy.ones((3, 2))},
        "feedback": ["", "warm", "très chaud"],
        "is_success": [False, False, True],
    }
    if data_format != "hdf5":
        infos = {"ragged": [[], [1], [2, 3]], "nothing": [None] * 3, **infos}
    episode = EpisodeBuffer(
        seed=7,
        observations={
            "camera": numpy.full((3, 32, 32), 90, numpy.uint8),
            "pair": (numpy.array([3, 4, 5]), numpy.arange(12, dtype=numpy.float32).reshape(3, 2, 2) / 2),
            "words": ["one", "two", "three"],
        },
        actions={"move": numpy.array([2, 0]), "push": numpy.array([[1, 4], [0, 3]]), "say": ["hi", "bye"]},
        rewards=[-1.0, -0.5],
        terminations=[False, False],
        truncations=[False, True],
        infos=infos,
    )
    minari.create_dataset_from_buffers(
        name,
        [episode],
        observation_space=observation_space,
        action_space=action_space,
        data_format=data_format,
    )


def filtered(root: Path) -> None:
    """`lzf-v0` has h5py's own compression. In its second episode, the rewards claim one that is a plugin."""
    collect("lzf-v0", gymnasium.make("CliffWalking-v1"), {0: [2] * 40, 1: [2]})
    path = root / "lzf-v0/data/main_data.hdf5"
    plain = shutil.move(path, root / "plain.hdf5")
    with h5py.File(plain) as source, h5py.File(path, "w", libver="v108") as file:
        for episode, group in source.items():
            for name in ["observations", "actions", "rewards", "terminations", "truncations"]:
                file.create_dataset(f"{episode}/{name}", data=group[name][()], compression="lzf")
        assert file["episode_0/rewards"].id.get_chunk_info(0).filter_mask == 0
        del file["episode_1/rewards"]
        rewards = file.create_dataset(
            "episode_1/rewards", (1,), "f8", chunks=(1,), compression=ZSTANDARD, allow_unknown_filter=True
        )
        rewards.id.write_direct_chunk((0,), bytes(8))
    os.remove(plain)


def old_layout() -> None:
    """The shortest way over the frozen lake."""
    collector = minari.DataCollectorV0(gymnasium.make("FrozenLake-v1", is_slippery=False))
    collector.reset(seed=3)
    for action in [1, 1, 2, 1, 2, 2]:
        collector.step(action)
    name = f"minari0{minari.__version__.split('.')[1]}-v0"
    minari.create_dataset_from_collector_env(name, collector, algorithm_name="scripted")


def record(root: Path) -> None:
    os.environ["MINARI_DATASETS_PATH"] = str(root)
    with warnings.catch_warnings(action="ignore"):
        if minari.__version__ < "0.5":
            return old_layout()
        levels(root)
        every_space("arrow-spaces-v0", "arrow")
        every_space("hdf5-spaces-v0", "hdf5")
        filtered(root)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
