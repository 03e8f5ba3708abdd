"""Checks `watch --json` against TensorBoard's reader while tensorboardX writes. Usage: with_tensorboardx.py GRIDLAB"""

import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboardX import SummaryWriter


def by_tensorboard(folder: Path, suffix: str = "") -> dict[str, dict[str, float]]:
    events = EventAccumulator(str(folder), size_guidance={"scalars": 0}).Reload()
    scalars = {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}
    return {
        tag + suffix: {"count": len(values), "last": values[-1].value, "last_step": values[-1].step}
        for tag, values in scalars.items()
    }


def compare(folder: Path) -> None:
    [run] = json.loads(subprocess.check_output([sys.argv[1], "watch", folder, "--json"]))
    expected = by_tensorboard(folder)
    for line in folder.glob("gap/*"):
        expected |= by_tensorboard(line, f"/{line.name}")
    assert run["metrics"] == expected and "loss" in expected, (run, expected)
    assert (run["state"], run["remark"]) == ("running", None), run


def main() -> None:
    draws = random.Random(0)
    with tempfile.TemporaryDirectory() as root:
        for number, steps in enumerate([range(3000), range(1200, 2000), range(2000, 2500)]):
            with SummaryWriter(root, purge_step=steps.start or None, filename_suffix=f".{number}") as writer:
                for step in steps:
                    writer.add_scalar("loss", draws.gauss(0, 1), step)
                    for _ in range(draws.randrange(3)):
                        writer.add_scalar("charts/episodic_return", draws.randrange(500), step)
                    if number == 0 and step % 100 == 0:
                        writer.add_scalars("gap", {"low": -step, "high": step}, step)
                        writer.add_text("note", "no scalar", step)
            compare(Path(root))


if __name__ == "__main__":
    main()
