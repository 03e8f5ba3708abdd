"""Compare gridlab with Python Minigrid 3.3.0, episode by episode.

Python plays each episode in a new environment and writes one line of a trace: id, settings, seed,
actions, a checksum after the reset and a checksum at the end. The checksums cover the image, direction,
mission, reward, terminated and truncated of every step, and the whole grid at the start and the end.
A Rust test then plays the same actions.
"""

import argparse
import contextlib
import functools
import io
import itertools
import multiprocessing
import os
import random
import shlex
import struct
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium
from minigrid import wrappers
from players import Hang, clumsy_expert, cpu_limit, expert, level_ids, scripted, seeker, spinner, wanderer

HERE = Path(__file__).resolve().parent
Player = Callable[[Any, random.Random], Iterator[int]]

# Each player with the most steps that it takes. Seeds go round this list.
PLAYERS: list[tuple[Player, int]] = [
    (expert, 250),
    (seeker, 70),
    (wanderer, 30),
    (clumsy_expert, 50),
    (seeker, 30),
    (wanderer, 10),
    (seeker, 10),
]
OPTIONS = [
    "agent_view_size=3",
    "agent_view_size=5",
    "agent_view_size=11",
    "max_steps=17",
    "observation=full",
    "observation=one_hot",
    "observation=one_hot,agent_view_size=5",
    "observation=rgb",
    "observation=rgb,tile_size=5,agent_view_size=9",
    "observation=rgb_partial",
    "observation=rgb_partial,tile_size=1",
    "observation=rgb_partial,tile_size=32,agent_view_size=3",
]
# Between them these hold every kind of tile, oblong grids, and views through walls.
OPTION_IDS = [
    "MiniGrid-DoorKey-6x6-v0",
    "MiniGrid-DistShift1-v0",
    "MiniGrid-ObstructedMaze-1Dlhb-v0",
    "BabyAI-MiniBossLevel-v0",
]
# Seeds and actions that take paths which ordinary play seldom does.
RARE = [
    ("BabyAI-MiniBossLevel-v0", 99, "2"),  # A room fills up, and generation starts again.
    ("BabyAI-SynthS5R2-v0", 4, "2"),
    ("MiniGrid-ObstructedMaze-1Q-v0", 7, "2"),  # A ball takes the place of a box.
    ("MiniGrid-Dynamic-Obstacles-Random-6x6-v0", 831, "2"),  # An obstacle has nowhere to go.
    ("BabyAI-MiniBossLevel-v0", 57024, "1"),  # One step completes both stages.
    ("BabyAI-MiniBossLevel-v0", 24386, "23"),
    ("BabyAI-MiniBossLevel-v0", 82981, "15"),
    ("BabyAI-MiniBossLevel-v0", 19210, "23"),  # Going to the cell that an object has left.
    ("BabyAI-GoToSeqS5R2-v0", 207623, "251"),
    ("BabyAI-GoToSeqS5R2-v0", 79397, "50540"),  # A failed drop makes the verifier forget that cell.
    ("BabyAI-MiniBossLevel-v0", 172785, "2541"),
    ("BabyAI-OpenDoorsOrderN4Debug-v1", 145, "15"),  # A strict mission is lost, in either stage.
    ("BabyAI-OpenDoorsOrderN4Debug-v1", 13034, "255"),
    ("BabyAI-OpenRedBlueDoorsDebug-v0", 985, "25"),
    ("BabyAI-PickupDistDebug-v0", 2, "13"),
]


class Job(NamedTuple):
    level: str
    settings: str
    seed: int
    player: Player
    steps: int


def make(level: str, settings: str) -> Any:
    options = dict(pair.split("=") for pair in settings.split(",") if "=" in pair)
    observation = options.pop("observation", "partial")
    tile_size = int(options.pop("tile_size", 8))
    numbers: dict[str, Any] = {name: int(value) for name, value in options.items()}
    env = gymnasium.make(level, disable_env_checker=True, **numbers)
    return {
        "partial": lambda: env,
        "full": lambda: wrappers.FullyObsWrapper(env),
        "one_hot": lambda: wrappers.OneHotPartialObsWrapper(env),
        "rgb": lambda: wrappers.RGBImgObsWrapper(env, tile_size),
        "rgb_partial": lambda: wrappers.RGBImgPartialObsWrapper(env, tile_size),
    }[observation]()


def observed(observation: dict[str, Any]) -> bytes:
    image = observation["image"]
    shape = struct.pack("<3I", *image.shape)
    return shape + image.tobytes() + bytes([observation["direction"]]) + observation["mission"].encode()


def whole_grid(env: Any) -> bytes:
    return wrappers.FullyObsWrapper(env).observation({})["image"].tobytes()


def play(job: Job) -> str:
    env = make(job.level, job.settings)
    try:
        with cpu_limit(3), contextlib.redirect_stdout(io.StringIO()):
            observation, _ = env.reset(seed=job.seed)
    except (Hang, RecursionError):
        return f"# {job.level} {job.seed}: Python makes no level"
    first = checksum = zlib.crc32(whole_grid(env) + observed(observation))
    actions = ""
    for action in itertools.islice(job.player(env.unwrapped, random.Random(job.seed)), job.steps):
        observation, reward, terminated, truncated, _ = env.step(action)
        actions += str(action)
        outcome = struct.pack("<d??", reward, terminated, truncated)
        checksum = zlib.crc32(outcome + observed(observation), checksum)
        if terminated or truncated:
            break
    checksum = zlib.crc32(whole_grid(env), checksum)
    return f"{job.level} {job.settings} {job.seed} {actions} {first:08x} {checksum:08x}"


def jobs(pattern: str, first_seed: int, seeds: int, to_the_limit: bool) -> Iterator[Job]:
    for level in level_ids(pattern):
        for index in range(seeds):
            seed = (first_seed + index) % 2**64
            if index % 4 == 3:
                seed = random.Random(f"{level} {seed}").getrandbits(64)
            yield Job(level, "-", seed, *PLAYERS[index % len(PLAYERS)])
        if to_the_limit:
            yield Job(level, "-", 2**64 - 1, spinner, 10_000)
        for _, seed, actions in (rare for rare in RARE if rare[0] == level):
            yield Job(level, "-", seed, functools.partial(scripted, actions), len(actions))
        if level in OPTION_IDS:
            for settings, index in itertools.product(OPTIONS, range(1 + seeds // 20)):
                yield Job(level, settings, (first_seed + index) % 2**64, seeker, 60)


def record(work: list[Job], trace: Path, processes: int) -> None:
    with multiprocessing.Pool(processes) as pool, trace.open("w") as out:
        for line in pool.imap(play, work, chunksize=20):
            print(line, file=out, flush=True)
            if line.startswith("#"):
                print(line, file=sys.stderr)


def check(trace: Path) -> int:
    command = shlex.split("cargo test --release --test minigrid -- --ignored --nocapture a_new_trace")
    variables = {**os.environ, "GRIDLAB_MINIGRID_TRACE": str(trace)}
    return subprocess.run(command, cwd=HERE.parent.parent, env=variables, check=False).returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("filter", nargs="?", default="", help="only ids that contain this")
    parser.add_argument("--seeds", type=int, default=200, help="seeds an id; every fourth is a 64-bit one")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--record", type=Path, metavar="FILE", help="write the trace and check nothing")
    parser.add_argument("--fixture", action="store_true", help="rewrite the trace that `cargo test` checks")
    args = parser.parse_args()
    if args.fixture:
        record(list(jobs("", 1000, 5, to_the_limit=False)), HERE / "trace.txt", args.processes)
        return 0
    work = list(jobs(args.filter, args.first_seed, args.seeds, to_the_limit=True))
    if not work:
        parser.error(f"no id contains {args.filter!r}")
    if args.record:
        record(work, args.record, args.processes)
        return 0
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.txt"
        record(work, trace, args.processes)
        return check(trace)


if __name__ == "__main__":
    sys.exit(main())
