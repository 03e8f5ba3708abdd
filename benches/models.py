"""Times one training step of three models in PyTorch and in gridlab, side by side.

    cargo build --release && python benches/models.py

Prints a Markdown table, and exits with status 1 if gridlab is slower in any row.
The models are those of src/nn/bench.rs.
"""

import argparse
import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import torch
from torch import Tensor, nn

CLASSES = 7
WARM_UP_STEPS = 5


def mlp() -> tuple[nn.Module, Tensor]:
    layers = [nn.Linear(980, 256), nn.ReLU(), nn.Linear(256, 256), nn.ReLU(), nn.Linear(256, CLASSES)]
    return nn.Sequential(*layers), torch.randn(256, 980)


def conv() -> tuple[nn.Module, Tensor]:
    first, second = (nn.Conv2d(64, 64, 3, padding=1) for _ in range(2))
    layers = [first, nn.ReLU(), second, nn.ReLU(), nn.Flatten(), nn.Linear(7 * 7 * 64, CLASSES)]
    return nn.Sequential(*layers), torch.randn(128, 64, 7, 7)


def transformer() -> tuple[nn.Module, Tensor]:
    blocks = [
        nn.TransformerEncoderLayer(128, 4, 512, dropout=0.0, batch_first=True, norm_first=True)
        for _ in range(3)
    ]
    return nn.Sequential(*blocks, nn.Linear(128, CLASSES), nn.Flatten(0, 1)), torch.randn(32, 64, 128)


MODELS: dict[str, Callable[[], tuple[nn.Module, Tensor]]] = {
    "mlp": mlp,
    "conv": conv,
    "transformer": transformer,
}


def pytorch_ms(name: str, threads: int, seconds: float, tuned: bool) -> float:
    """The median step. `tuned` turns on fused AdamW and, for images, the channels-last layout."""
    torch.set_num_threads(threads)
    torch.manual_seed(0)
    model, batch = MODELS[name]()
    if tuned and batch.dim() == 4:
        batch = batch.contiguous(memory_format=torch.channels_last)
        for weight in (weight for weight in model.parameters() if weight.dim() == 4):
            weight.data = weight.data.contiguous(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(model.parameters(), lr=1e-3, weight_decay=0.01, fused=tuned)
    targets = torch.arange(len(model(batch))) % CLASSES

    def step() -> float:
        start = time.perf_counter()
        optimiser.zero_grad()
        nn.functional.cross_entropy(model(batch), targets).backward()
        optimiser.step()
        return time.perf_counter() - start

    for _ in range(WARM_UP_STEPS):
        step()
    times = [step()]
    while sum(times) < seconds:
        times.append(step())
    return statistics.median(times) * 1e3


def gridlab_ms(binary: Path, name: str, threads: int) -> float:
    command = [str(binary), "bench", "--model", name, "--threads", str(threads), "--json"]
    return float(
        json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)["ms_per_step"]
    )


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--gridlab", type=Path, default=Path(__file__).parents[1] / "target/release/gridlab")
    parser.add_argument("--models", nargs="+", choices=list(MODELS), default=list(MODELS))
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--seconds", type=float, default=1.0, help="how long to time each PyTorch case")
    args = parser.parse_args()
    if not args.gridlab.is_file():
        parser.error(f"{args.gridlab} does not exist; run `cargo build --release`")

    print(
        f"Milliseconds a step, with PyTorch {torch.__version__}. Ratios are gridlab's time over PyTorch's.\n"
    )
    print("| Model | Threads | gridlab | PyTorch | Ratio | PyTorch, tuned | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    slower = False
    for name in args.models:
        for threads in args.threads:
            ours = gridlab_ms(args.gridlab.resolve(), name, threads)
            theirs = [pytorch_ms(name, threads, args.seconds, tuned) for tuned in (False, True)]
            cells = " | ".join(f"{ms:.2f} | {ours / ms:.2f}" for ms in theirs)
            print(f"| {name} | {threads} | {ours:.2f} | {cells} |", flush=True)
            slower |= ours > min(theirs)
    return int(slower)


if __name__ == "__main__":
    sys.exit(main())
