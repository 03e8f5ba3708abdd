"""`gridlab report` must agree with the rliable package.

Usage: python tests/report/with_rliable.py GRIDLAB
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy
from rliable import library, metrics


def compare(scores: numpy.ndarray) -> None:
    """`scores` has a row for each seed and a column for each task."""
    with tempfile.TemporaryDirectory() as root:
        for (seed, task), score in numpy.ndenumerate(scores):
            run = Path(root, f"{task}-{seed}")
            run.mkdir()
            (run / "config.toml").write_text(f'seed = {seed}\n[env]\nid = "task{task}"\n')
            (run / "metrics.jsonl").write_text(json.dumps({"step": 1, "eval/success": score}) + "\n")
        command = [sys.argv[1], "report", root, "--pool", "env", "--json"]
        [ours] = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))["rows"]
    numpy.random.seed(0)
    points, intervals = library.get_interval_estimates(
        {"all": scores}, lambda sample: numpy.array([metrics.aggregate_iqm(sample)]), reps=5000
    )
    low, high = intervals["all"][:, 0]
    print(f"{scores.shape}: ours {ours}, rliable {points['all'][0]:.4f} in {low:.4f} to {high:.4f}")
    assert abs(ours["iqm"] - points["all"][0]) < 1e-12
    assert max(abs(ours["low"] - low), abs(ours["high"] - high)) < 0.05 * (high - low)


def main() -> None:
    generator = numpy.random.default_rng(0)
    for seeds, tasks in [(3, 1), (10, 1), (5, 7)]:
        compare(0.3 * generator.random((seeds, tasks)) + numpy.linspace(0, 0.7, tasks))


if __name__ == "__main__":
    main()
