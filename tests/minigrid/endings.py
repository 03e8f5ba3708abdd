"""Compare gridlab's endings with what the state of Python Minigrid 3.3.0 says.

Python plays each episode to its end and names the ending from its own objects. `gridlab rollout` then plays the same
actions. Every kind of ending must come up, and each must be one that `gridlab describe` declares.
"""

import argparse
import contextlib
import io
import json
import random
import subprocess
import sys
from collections import Counter
from typing import Any, NamedTuple

import gymnasium
from minigrid import envs
from minigrid.envs.babyai.core import verifier
from players import DONE, FORWARD, STEPS, TOGGLE, seeker, spinner, wanderer

# Every rule by which a level can be lost, and some levels that cannot be.
LEVELS = [
    "MiniGrid-DistShift1-v0",
    "MiniGrid-DoorKey-5x5-v0",
    "MiniGrid-Dynamic-Obstacles-6x6-v0",
    "MiniGrid-Dynamic-Obstacles-Random-5x5-v0",
    "MiniGrid-Fetch-6x6-N2-v0",
    "MiniGrid-GoToDoor-6x6-v0",
    "MiniGrid-GoToObject-6x6-N2-v0",
    "MiniGrid-LavaCrossingS9N2-v0",
    "MiniGrid-LavaGapS5-v0",
    "MiniGrid-MemoryS7-v0",
    "MiniGrid-PutNear-6x6-N2-v0",
    "MiniGrid-RedBlueDoors-6x6-v0",
    "MiniGrid-UnlockPickup-v0",
    "BabyAI-GoToLocal-v0",
    "BabyAI-OpenDoorDebug-v0",
    "BabyAI-OpenDoorsOrderN4Debug-v1",
    "BabyAI-OpenRedBlueDoorsDebug-v0",
    "BabyAI-PickupDistDebug-v0",
]
PLAYERS = [seeker, wanderer, seeker, seeker, wanderer, seeker, spinner]
# With the shorter limit, the last step allowed often ends the episode by the rules too.
STEP_LIMITS = [40, 4]
BOTH_AT_ONCE = "lost on the last step allowed"
KINDS = {
    "success",
    "out_of_time",
    "lava",
    "obstacle",
    "wall",
    "wrong_object",
    "wrong_door",
    "wrong_order",
    "wrong_place",
    "toggled",
    BOTH_AT_ONCE,
}


class Played(NamedTuple):
    actions: list[int]
    ending: str
    is_lost_at_the_limit: bool


def type_at(env: Any, x: int, y: int) -> str | None:
    thing = env.grid.get(x, y)
    return thing.type if thing else None


def mission_loss(env: Any) -> str:
    instruction = env.instrs
    if isinstance(instruction, verifier.PickupInstr):
        assert env.carrying not in instruction.desc.obj_set
        return "wrong_object"
    door = env.grid.get(*env.front_pos)
    assert door.type == "door"
    if isinstance(instruction, verifier.BeforeInstr) and instruction.a_done != "success":
        later = instruction.instr_b.desc.obj_set
    elif isinstance(instruction, verifier.AfterInstr) and instruction.b_done != "success":
        later = instruction.instr_a.desc.obj_set
    else:
        later = []
    return "wrong_order" if door in later else "wrong_door"


def loss(env: Any, action: int, faced: str | None) -> str:
    """Why the rules ended the episode. `faced` is what was in front of the agent before its last action."""
    x, y = env.agent_pos
    beside = {type_at(env, x + dx, y + dy) for dx, dy in STEPS}
    if type_at(env, x, y) == "lava":
        return "lava"
    match env:
        case envs.DynamicObstaclesEnv() if action == FORWARD:
            return {"wall": "wall", "ball": "obstacle"}[str(faced)]
        case envs.MemoryEnv() if (x, y) == tuple(env.failure_pos):
            return "wrong_object"
        case envs.FetchEnv() if (env.carrying.type, env.carrying.color) != (env.targetType, env.targetColor):
            return "wrong_object"
        case envs.GoToDoorEnv() | envs.GoToObjectEnv() if action == TOGGLE:
            return "toggled"
        case envs.GoToDoorEnv() if action == DONE:
            return "wrong_door" if "door" in beside else "wrong_place"
        case envs.GoToObjectEnv() if action == DONE:
            return "wrong_object" if beside & {"key", "ball", "box"} else "wrong_place"
        case envs.PutNearEnv():
            held = env.carrying
            is_another = held and (held.type, held.color) != (env.move_type, env.moveColor)
            return "wrong_object" if is_another else "wrong_place"
        case envs.RedBlueDoorEnv() if env.blue_door.is_open and not env.red_door.is_open:
            return "wrong_order"
    return mission_loss(env)


def play(level: str, max_steps: int, seed: int) -> Played:
    # Some levels keep objects from one episode to the next.
    env: Any = gymnasium.make(level, disable_env_checker=True, max_steps=max_steps).unwrapped
    with contextlib.redirect_stdout(io.StringIO()):
        env.reset(seed=seed)
    actions = []
    for action in PLAYERS[seed % len(PLAYERS)](env, random.Random(seed)):
        faced = type_at(env, *env.front_pos)
        _, reward, terminated, truncated, _ = env.step(action)
        actions.append(action)
        if terminated and reward > 0:
            return Played(actions, "success", False)
        if terminated:
            return Played(actions, loss(env, action, faced), truncated)
        if truncated:
            break
    return Played(actions, "out_of_time", False)


def gridlab(binary: str, arguments: str, given: str = "") -> list[Any]:
    done = subprocess.run(
        [binary, *arguments.split()], input=given, stdout=subprocess.PIPE, text=True, check=True
    )
    return [json.loads(line) for line in done.stdout.splitlines()]


def compare(binary: str, level: str, max_steps: int, seeds: int) -> Counter[str]:
    episodes = [play(level, max_steps, seed) for seed in range(seeds)]
    actions = "".join(f"{action}\n" for episode in episodes for action in episode.actions)
    command = f"rollout {level} --set max_steps={max_steps} --episodes {seeds} --actions-file - --json"
    ours = [(step["step"], step["ending"]) for step in gridlab(binary, command, actions) if "ending" in step]
    [description] = gridlab(binary, f"describe {level} --json")
    for seed, (episode, ending) in enumerate(zip(episodes, ours, strict=True)):
        assert ending == (len(episode.actions), episode.ending), f"{level}, seed {seed}: {ending}, {episode}"
        assert episode.ending in description["endings"], f"{level} does not declare {episode.ending}"
    counts = Counter(episode.ending for episode in episodes)
    counts[BOTH_AT_ONCE] = sum(episode.is_lost_at_the_limit for episode in episodes)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("levels", nargs="*", default=LEVELS, help="ids to take the place of the usual ones")
    parser.add_argument("--seeds", type=int, default=35)
    args = parser.parse_args()
    counts: Counter[str] = Counter()
    for level in args.levels:
        for max_steps in STEP_LIMITS:
            counts += compare(args.binary, level, max_steps, args.seeds)
    print(", ".join(f"{ending} {count}" for ending, count in counts.most_common()))
    assert args.levels != LEVELS or set(counts) == KINDS, f"never reached: {KINDS - set(counts)}"
    return 0


if __name__ == "__main__":
    sys.exit(main())
