"""Records the logs in `recorded/` with the programs that users have, and what other readers find in them.

    python tests/logs/record.py pytorch tensorboardx sb3 lightning tensorflow

Each name needs that package, and `tensorboard` and `pandas`. `NAME.json` lists the runs of the folder `NAME`, with
the values that TensorBoard's `EventAccumulator` or pandas reads. A folder that exists is left as it is.
"""

import json
import math
import os
import socket
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pandas
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.util.tensor_util import make_ndarray

RECORDED = Path(__file__).parent / "recorded"

# Each metric's steps and values.
Metrics = dict[str, list[tuple[int, float]]]


def by_tensorboard(folder: Path, suffix: str = "") -> Metrics:
    events = EventAccumulator(str(folder), size_guidance={"scalars": 0, "tensors": 0}).Reload()
    metrics = {
        tag + suffix: [(event.step, event.value) for event in events.Scalars(tag)]
        for tag in events.Tags()["scalars"]
    }
    for tag in events.Tags()["tensors"]:
        if events.SummaryMetadata(tag).plugin_data.plugin_name == "scalars":
            tensors = events.Tensors(tag)
            metrics[tag] = [(event.step, make_ndarray(event.tensor_proto).item()) for event in tensors]
    return metrics


def by_pandas(table: pandas.DataFrame, step: str | None) -> Metrics:
    table = table.set_index(step) if step else table.set_axis(range(1, len(table) + 1))
    return {
        name: [(int(step), float(value)) for step, value in column.dropna().items()]
        for name, column in table.items()
    }


def read_csv(path: Path) -> pandas.DataFrame:
    return pandas.read_csv(path, comment="#", float_precision="round_trip")


def subfolders(folder: Path) -> Iterator[Path]:
    return (path for path in sorted(folder.rglob("*")) if path.is_dir())


def write_summaries(root: Path, writer_class: type) -> dict[str, Metrics]:
    """PyTorch's writer and tensorboardX's have the same methods."""
    import numpy

    with writer_class(str(root / "plain")) as writer:
        writer.add_text("hyperparameters", "|param|value|")
        for step in range(12):
            writer.add_scalar("losses/value_loss", 1 / (step + 1), step * 2**22 + step)
            for copy in range(2):
                writer.add_scalar("charts/episodic_return", step + copy / 2, step * 100)
            if step % 4 == 3:
                writer.add_scalar("val/précision", step / 12, step // 4)
        writer.add_scalar("diverged", 1.5, 0)
        writer.add_scalar("diverged", math.nan, 1)
        writer.add_histogram("weights", numpy.arange(4.0), 3, bins=2)
        if writer_class.__module__.startswith("torch"):
            for step in range(3):
                writer.add_scalar("float", step / 3, step, new_style=True)
                writer.add_scalar("double", step / 3, step, new_style=True, double_precision=True)

    for steps, purge_step in [(range(10), None), (range(5, 8), 5)]:
        with writer_class(str(root / "resumed"), purge_step=purge_step) as writer:
            for step in steps:
                writer.add_scalar("loss", steps.start + step / 16, step)
                if purge_step is None:
                    writer.add_scalar("accuracy", step / 10, step)
        time.sleep(1)  # Files are named by the second.

    nested = root / "nested"
    with writer_class(str(nested)) as writer:
        for step in range(4):
            writer.add_scalar("reward", step, step)
            writer.add_scalars("fit/loss", {"train": 1 / (step + 1), "val": 2 / (step + 1)}, step)
        writer.add_hparams({"lr": 0.1}, {"hparam/accuracy": 0.75})
    metrics = by_tensorboard(nested)
    for folder in subfolders(nested):
        line = folder.name.removeprefix("fit_loss_")
        metrics |= by_tensorboard(folder, f"/{line}" if line in ("train", "val") else "")
    return {"nested": metrics} | {name: by_tensorboard(root / name) for name in ("plain", "resumed")}


def pytorch(root: Path) -> dict[str, Metrics]:
    from torch.utils.tensorboard import SummaryWriter

    return write_summaries(root, SummaryWriter)


def tensorboardx(root: Path) -> dict[str, Metrics]:
    from tensorboardX import SummaryWriter

    return write_summaries(root, SummaryWriter)


def sb3(root: Path) -> dict[str, Metrics]:
    from stable_baselines3 import PPO
    from stable_baselines3.common.callbacks import EvalCallback
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.logger import configure
    from stable_baselines3.common.monitor import load_results

    for name, formats in [("all", ["csv", "json", "tensorboard"]), ("csv", ["csv"]), ("json", ["json"])]:
        monitors = str(root / "monitors") if name == "all" else None
        env = make_vec_env("CartPole-v1", n_envs=2, seed=0, monitor_dir=monitors)
        model = PPO("MlpPolicy", env, n_steps=32, batch_size=64, n_epochs=1, seed=0)
        model.set_logger(configure(str(root / name), formats))
        judge = EvalCallback(make_vec_env("CartPole-v1", seed=1), eval_freq=48, n_eval_episodes=1, verbose=0)
        model.learn(256, callback=judge).logger.close()
    step = "time/total_timesteps"
    lines = pandas.read_json(root / "json/progress.json", lines=True, precise_float=True, convert_dates=False)
    return {
        "all": by_pandas(read_csv(root / "all/progress.csv"), step) | by_tensorboard(root / "all"),
        "csv": by_pandas(read_csv(root / "csv/progress.csv"), step),
        "json": by_pandas(lines, step),
        "monitors": by_pandas(load_results(str(root / "monitors"))[["r", "l"]], None),
    }


def lightning(root: Path) -> dict[str, Metrics]:
    import torch
    from lightning.pytorch import LightningModule, Trainer
    from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger

    class Line(LightningModule):
        def __init__(self, rate: float) -> None:
            super().__init__()
            self.save_hyperparameters()
            self.layer = torch.nn.Linear(1, 1)

        def training_step(self, batch: torch.Tensor) -> torch.Tensor:
            loss = (self.layer(batch) - batch).square().mean()
            self.log("train_loss", loss)
            return loss

        def validation_step(self, batch: torch.Tensor) -> None:
            self.log("val_acc", 1 / (1 + (self.layer(batch) - batch).square().mean()))

        def configure_optimizers(self) -> torch.optim.Optimizer:
            return torch.optim.SGD(self.parameters(), self.hparams.rate)

    torch.manual_seed(0)
    data = torch.utils.data.DataLoader(torch.rand(8, 1), batch_size=2)
    loggers = [CSVLogger(root, "csv"), TensorBoardLogger(root, "events")]
    trainer = Trainer(logger=loggers, max_epochs=3, log_every_n_steps=1, enable_checkpointing=False)
    trainer.fit(Line(0.1), data, data)
    return {
        "csv/version_0": by_pandas(read_csv(root / "csv/version_0/metrics.csv"), "step"),
        "events/version_0": by_tensorboard(root / "events/version_0"),
    }


def tensorflow(root: Path) -> dict[str, Metrics]:
    import tensorflow as tf

    writer = tf.summary.create_file_writer(str(root / "train"))
    with writer.as_default():
        tf.summary.text("note", "no number", step=0)
        tf.summary.histogram("weights", [1.0], step=0, buckets=1)
        for step in range(5):
            tf.summary.scalar("epoch_loss", 1 / (step + 3), step=step)
            metadata = tf.compat.v1.SummaryMetadata(plugin_data={"plugin_name": "scalars"})
            tf.summary.write("double", tf.constant(step / 3, tf.float64), step=step, metadata=metadata)
    writer.close()
    return {"train": by_tensorboard(root / "train")}


def main() -> None:
    writers = {write.__name__: write for write in (pytorch, tensorboardx, sb3, lightning, tensorflow)}
    os.chdir(RECORDED)
    for name in sys.argv[1:]:
        if Path(name).exists():
            continue
        runs = writers[name](Path(name))
        for metrics in runs.values():
            for values in metrics.values():
                values[:] = [(step, value) for step, value in values if math.isfinite(value)]
        Path(f"{name}.json").write_text(json.dumps(runs, sort_keys=True) + "\n")
        for file in Path(name).rglob("events.out.*"):
            file.rename(file.with_name(file.name.replace(socket.gethostname(), "host")))


if __name__ == "__main__":
    main()
