"""Ways of choosing actions in Python Minigrid, and a guard against the places where it hangs."""

import contextlib
import itertools
import random
import signal
from collections import deque
from collections.abc import Iterator
from typing import Any

import gymnasium
import minigrid  # noqa: F401 (registers the ids)
from minigrid.utils.baby_ai_bot import BabyAIBot

LEFT, RIGHT, FORWARD, PICKUP, DROP, TOGGLE, DONE = range(7)
STEPS = [(1, 0), (0, 1), (-1, 0), (0, -1)]
Cell = tuple[int, int]

# Gymnasium would warn of every id that has a later version.
gymnasium.logger.min_level = gymnasium.logger.ERROR


class Hang(BaseException):
    """Not an Exception, which Minigrid would swallow."""


@contextlib.contextmanager
def cpu_limit(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise Hang

    signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def level_ids(pattern: str) -> list[str]:
    ids = [name for name in gymnasium.registry if name.startswith(("MiniGrid-", "BabyAI-"))]
    return [name for name in ids if "-WFC-" not in name and pattern.lower() in name.lower()]


def scripted(actions: str, env: Any, rng: random.Random) -> Iterator[int]:
    return map(int, actions)


def wanderer(env: Any, rng: random.Random) -> Iterator[int]:
    while True:
        yield rng.randrange(env.action_space.n)


def spinner(env: Any, rng: random.Random) -> Iterator[int]:
    """Turns on the spot, so that most levels run into their step limit."""
    while True:
        yield rng.choice([LEFT, RIGHT])


def routes(env: Any) -> dict[Cell, list[int]]:
    """The headings that lead to every cell that can be faced, going through doors."""
    start = (int(env.agent_pos[0]), int(env.agent_pos[1]))
    found: dict[Cell, list[int]] = {start: []}
    queue = deque([start])
    while queue:
        x, y = queue.popleft()
        for heading, (dx, dy) in enumerate(STEPS):
            cell = (x + dx, y + dy)
            if cell in found or not (0 <= cell[0] < env.width and 0 <= cell[1] < env.height):
                continue
            found[cell] = [*found[x, y], heading]
            thing = env.grid.get(*cell)
            if thing is None or (thing.type == "door" and not thing.is_locked):
                queue.append(cell)
    return found


def follow(env: Any, route: list[int]) -> Iterator[int]:
    """Walks a route and stops facing its last cell."""
    for remaining, heading in zip(range(len(route) - 1, -1, -1), route):
        while env.agent_dir != heading:
            yield LEFT if (env.agent_dir - heading) % 4 == 1 else RIGHT
        if remaining:
            front = env.grid.get(*env.front_pos)
            if front is not None and front.type == "door" and not front.is_open:
                yield TOGGLE
            yield FORWARD


def seeker(env: Any, rng: random.Random) -> Iterator[int]:
    """Walks up to objects, near or named ones more often, and tries things on them."""
    while True:
        ways = routes(env)
        things = [(cell, env.grid.get(*cell)) for cell, way in ways.items() if way]
        things = [(cell, thing) for cell, thing in things if thing is not None and thing.type != "wall"]
        if not things:
            yield from itertools.islice(wanderer(env, rng), 8)
            continue
        weights = [
            (6 if f"{thing.color} {thing.type}" in env.mission else 1) / (2 + len(ways[cell]))
            for cell, thing in things
        ]
        cell, thing = rng.choices(things, weights)[0]
        yield from follow(env, ways[cell])
        if thing.type in ("goal", "lava"):
            attempt = [FORWARD]
        elif thing.type == "door":
            attempt = rng.choice([[TOGGLE], [TOGGLE, FORWARD], [TOGGLE, TOGGLE], [DROP, TOGGLE], [DONE]])
        elif env.carrying:
            attempt = rng.choice([[LEFT, DROP], [RIGHT, DROP, LEFT, PICKUP], [DROP], [PICKUP], [TOGGLE]])
        else:
            attempt = rng.choice([[PICKUP], [PICKUP], [PICKUP, DROP], [TOGGLE, PICKUP], [DONE, PICKUP]])
        yield from (action if action < env.action_space.n else FORWARD for action in attempt)


def expert(env: Any, rng: random.Random, slips: float = 0.0) -> Iterator[int]:
    """BabyAI's bot, overruled now and then. The seeker takes over where it fails or does not exist."""
    with contextlib.suppress(Exception, Hang):
        bot, action = BabyAIBot(env), None
        while bot.stack:
            with cpu_limit(0.3):
                action = int(bot.replan(action))
            if rng.random() < slips:
                action = rng.randrange(7)
            yield action
    yield from seeker(env, rng)


def clumsy_expert(env: Any, rng: random.Random) -> Iterator[int]:
    return expert(env, rng, slips=0.2)
