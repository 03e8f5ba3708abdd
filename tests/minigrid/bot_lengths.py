"""Record how many steps the bot of Python Minigrid 3.3.0 takes, for `bot.rs` to compare with.

Each line of `bot_lengths.txt` has an id, how many seeds were played counting from FIRST_SEED, the total
steps of the episodes that the bot won, and then the seeds on which it failed, asserted or hung.
"""

import contextlib
import io
import multiprocessing
from pathlib import Path

import gymnasium
from minigrid.utils.baby_ai_bot import BabyAIBot
from players import Hang, cpu_limit, level_ids

FIRST_SEED = 500_000
MAX_SEEDS = 1000
MIN_SEEDS = 50
# The bot takes about a millisecond a step, so levels with long episodes get fewer seeds.
ENOUGH_STEPS = 6000
MAX_FAILURES = 50


def winning_steps(level: str, seed: int) -> int | None:
    env = gymnasium.make(level, disable_env_checker=True).unwrapped
    with contextlib.suppress(Exception, Hang), cpu_limit(3), contextlib.redirect_stdout(io.StringIO()):
        env.reset(seed=seed)
        bot, steps = BabyAIBot(env), 0
        while True:
            _, reward, terminated, truncated, _ = env.step(bot.replan())
            steps += 1
            if terminated or truncated:
                return steps if float(reward) > 0 else None
    return None


def line(level: str) -> str:
    seeds, total = 0, 0
    failures: list[int] = []
    while seeds < MAX_SEEDS and len(failures) < MAX_FAILURES and (seeds < MIN_SEEDS or total < ENOUGH_STEPS):
        steps = winning_steps(level, FIRST_SEED + seeds)
        if steps is None:
            failures.append(FIRST_SEED + seeds)
        total += steps or 0
        seeds += 1
    return " ".join(map(str, [level, seeds, total, *failures])) + "\n"


if __name__ == "__main__":
    with multiprocessing.Pool() as pool:
        lines = pool.map(line, level_ids("BabyAI-"), chunksize=1)
    Path(__file__).with_name("bot_lengths.txt").write_text("".join(lines))
