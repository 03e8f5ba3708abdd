"""Write `tests/fixtures/feedback-dt`: two shards in the layout of feedback-DT, played in Python Minigrid."""

from pathlib import Path

import gymnasium
import h5py
import minigrid  # noqa: F401 (registers the ids)
import numpy

LEVEL = "BabyAI-GoToLocal-v0"
# Seeds with their actions. The first two episodes are won, and the last runs out of time.
SHARDS = [[(0, [4, 2, 2]), (1, [2, 0])], [(0, [0] * 64)]]


def write(path: Path, episodes: list[tuple[int, list[int]]]) -> None:
    rows = [{"rewards": 0.0, "terminations": 0.0, "truncations": 0.0, "feedback": b"none"}]
    for seed, actions in episodes:
        env = gymnasium.make(LEVEL)
        observation, _ = env.reset(seed=seed)
        about = {"missions": observation["mission"].encode(), "seeds": [str(seed).encode()]}
        # An episode starts in the row that ended the one before.
        rows[-1] |= {"observations": observation["image"], **about}
        for action in actions:
            rows[-1]["actions"] = action
            observation, reward, terminated, truncated, _ = env.step(action)
            outcome = {"rewards": reward, "terminations": terminated, "truncations": truncated}
            feedback = f"after {action}".encode()
            rows.append(
                {"observations": observation["image"], "actions": 0, "feedback": feedback, **outcome, **about}
            )
    types = {"actions": "i4", "rewards": "f4", "terminations": "f4", "truncations": "f4"}
    with h5py.File(path, "w") as file:
        for name in rows[0]:
            file.create_dataset(
                name, data=numpy.array([row[name] for row in rows], types.get(name)), compression="gzip"
            )
        for name, text in {"train_config": LEVEL, "policy": "random", "version": "1.0"}.items():
            file[name] = text


folder = Path(__file__).resolve().parents[1] / "fixtures/feedback-dt"
folder.mkdir(exist_ok=True)
for number, episodes in enumerate(SHARDS):
    write(folder / f"{number}.hdf5", episodes)
