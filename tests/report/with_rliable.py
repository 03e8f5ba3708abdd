"""`gridlab report` must agree with the rliable package.

Usage: python tests/report/with_rliable.py GRIDLAB
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy
from rliable import library, metrics
from scipy import stats


def write_group(root: Path, group: str, metric: str, scores: numpy.ndarray) -> None:
    """`scores` has a row for each seed and a column for each task."""
    for (seed, task), score in numpy.ndenumerate(scores):
        run = root / f"method={group},env=task{task},seed={seed}"
        run.mkdir()
        (run / "config.toml").write_text(f'seed = {seed}\nmethod = "{group}"\n[env]\nid = "task{task}"\n')
        (run / "metrics.jsonl").write_text(json.dumps({"step": 1, metric: score}) + "\n")


def report(groups: dict[str, numpy.ndarray], metric: str, *options: str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as root:
        for group, scores in groups.items():
            write_group(Path(root), group, metric, scores)
        command = [sys.argv[1], "report", root, "--pool", "env", "--metric", metric, "--json", *options]
        answer: dict[str, Any] = json.loads(subprocess.check_output(command, stderr=subprocess.DEVNULL))
        return answer


def compare_iqm(scores: numpy.ndarray) -> None:
    [ours] = report({"only": scores}, "eval/success")["rows"]
    numpy.random.seed(0)
    points, intervals = library.get_interval_estimates(
        {"all": scores}, lambda sample: numpy.array([metrics.aggregate_iqm(sample)]), reps=5000
    )
    low, high = intervals["all"][:, 0]
    print(f"{scores.shape}: ours {ours}, rliable {points['all'][0]:.4f} in {low:.4f} to {high:.4f}")
    assert abs(ours["iqm"] - points["all"][0]) < 1e-12
    assert max(abs(ours["low"] - low), abs(ours["high"] - high)) < 0.05 * (high - low)


def compare_improvement(new: numpy.ndarray, old: numpy.ndarray, metric: str) -> None:
    answer = report({"new": new, "old": old}, metric, "--baseline", "method=old")
    [ours] = [row for row in answer["rows"] if row["group"] == "method=new"]
    sign = -1 if metric == "loss" else 1
    numpy.random.seed(0)
    points, intervals = library.get_interval_estimates(
        {"pair": (sign * new, sign * old)}, metrics.probability_of_improvement, reps=1500
    )
    low, high = intervals["pair"][:, 0]
    print(f"{new.shape}: ours {ours}, rliable {points['pair']:.4f} in {low:.4f} to {high:.4f}")
    assert abs(ours["probability_of_improvement"] - points["pair"]) < 1e-12
    assert max(abs(ours["probability_low"] - low), abs(ours["probability_high"] - high)) < 0.1 * (high - low)


def compare_p_value(new: numpy.ndarray, old: numpy.ndarray) -> None:
    [ours] = report({"new": new, "old": old}, "eval/success")["verdicts"]
    exact = stats.mannwhitneyu(new[:, 0], old[:, 0], method="exact").pvalue
    print(f"ours {ours}, SciPy {exact:.4f}")
    assert abs(ours["p_value"] - exact) < 0.01


def main() -> None:
    generator = numpy.random.default_rng(0)
    for seeds, tasks in [(3, 1), (10, 1), (5, 7)]:
        compare_iqm(0.3 * generator.random((seeds, tasks)) + numpy.linspace(0, 0.7, tasks))
    for tasks, metric in [(1, "eval/success"), (3, "eval/success"), (2, "loss")]:
        # Rounding makes ties.
        new = (0.1 + 0.9 * generator.random((8, tasks))).round(1)
        old = (0.9 * generator.random((6, tasks))).round(1)
        compare_improvement(new, old, metric)
    compare_p_value(0.3 + generator.random((7, 1)), generator.random((5, 1)))


if __name__ == "__main__":
    main()
