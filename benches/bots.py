"""How often the GridWorlds bots win, as a Markdown table.

python benches/bots.py target/release/gridlab
python benches/bots.py target/release/gridlab "Snake height=7 width=7" --first-seed 1000000
"""

import argparse
import json
import re
import statistics
import subprocess
import time

EPISODE = re.compile(r"^episode \d+ +seed \d+ +steps (\d+) +return (\S+) +(\S+)", re.MULTILINE)


def output(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def row(binary: str, game: str, first_seed: int, seeds: int) -> str:
    name, *settings = game.split()
    command = [binary, "rollout", f"GridWorlds-{name}-v0", "--policy=bot", f"--seed={first_seed}"]
    start = time.perf_counter()
    text = output([*command, f"--episodes={seeds}", *(f"--set={setting}" for setting in settings)])
    milliseconds = 1000 * (time.perf_counter() - start) / seeds
    episodes = EPISODE.findall(text)
    assert len(episodes) == seeds
    wins = [int(steps) for steps, _, status in episodes if status == "success"]
    length = f"{statistics.mean(wins):.1f}" if wins else "-"
    mean_return = statistics.mean(float(total) for _, total, _ in episodes)
    return f"| {game} | {len(wins)} | {length} | {mean_return:.2f} | {milliseconds:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary")
    parser.add_argument("games", nargs="*", help="each a name with its settings; all 24 by default")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=1000)
    args = parser.parse_intermixed_args()
    entries = json.loads(output([args.binary, "list", "GridWorlds-", "--json"]))
    print(f"| Game | Won of {args.seeds} | Steps of a win | Return | ms an episode |\n|---|--:|--:|--:|--:|")
    for game in args.games or [entry["id"].split("-")[1] for entry in entries]:
        print(row(args.binary, game, args.first_seed, args.seeds), flush=True)


if __name__ == "__main__":
    main()
