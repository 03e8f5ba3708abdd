"""Measures the screens through a pseudo-terminal, on Linux.

Usage: python benches/screens.py [idle] [recording] [dashboard] [memory]
"""

import argparse
import fcntl
import json
import os
import pty
import select
import signal
import statistics
import struct
import subprocess
import tempfile
import termios
import time
from collections.abc import Callable
from pathlib import Path


class Screen:
    """gridlab in a terminal."""

    def __init__(self, command: list[str], rows: int = 24, columns: int = 80) -> None:
        self.pid, self.terminal = pty.fork()
        if self.pid == 0:
            fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))
            os.execve(command[0], command, {"TERM": "xterm-256color", "LANG": "C.UTF-8"})

    def read(self, seconds: float, until: bytes = b"\0") -> bytes:
        received, end = b"", time.perf_counter() + seconds
        while until not in received and (left := end - time.perf_counter()) > 0:
            if select.select([self.terminal], [], [], left)[0]:
                received += os.read(self.terminal, 1 << 16)
        return received

    def seconds_until(self, keys: bytes, shown: bytes) -> float:
        start = time.perf_counter()
        os.write(self.terminal, keys)
        assert shown in self.read(600, until=shown)
        return time.perf_counter() - start

    def cpu_seconds(self) -> float:
        threads = Path(f"/proc/{self.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def close(self) -> None:
        os.kill(self.pid, signal.SIGKILL)
        os.waitpid(self.pid, 0)
        os.close(self.terminal)


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def idle(gridlab: str) -> None:
    run = str(Path(__file__).resolve().parents[1] / "tests/fixtures/run-v1")
    for arguments in [[], ["play", "snake"], ["replay", "snake"], ["watch", run]]:
        screen = Screen([gridlab, *arguments])
        screen.read(1)
        before = screen.cpu_seconds()
        sent = len(screen.read(3))
        print(
            f"idle {(arguments or ['home'])[0]}: {(screen.cpu_seconds() - before) / 3:.3%} of a core, {sent} bytes"
        )
        screen.close()
    for name in ["doorkeydirected", "MiniGrid-DoorKey-8x8-v0"]:
        screen = Screen([gridlab, "play", name])
        screen.read(0.5)
        sizes = []
        for key in b"wdwwawwdwddwwaww":
            os.write(screen.terminal, bytes([key]))
            sizes.append(len(screen.read(0.05)))
        print(f"a move in {name}: mean {statistics.mean(sizes):.0f} bytes, most {max(sizes)}")
        screen.close()


def recording(gridlab: str) -> None:
    rollout = [gridlab, "rollout", "singleroomundirected", "--episodes", "23000", "--record", "long.txt"]
    subprocess.run(rollout, check=True, capture_output=True)
    frames = subprocess.run(
        [gridlab, "verify", "long.txt"], check=True, capture_output=True, text=True
    ).stdout
    print(f"{frames.strip()}; {Path('long.txt').stat().st_size / 1e6:.0f} MB")
    screen = Screen([gridlab, "replay", "long.txt"])
    print(f"opens in {screen.seconds_until(b'', b'paused'):.3f} s")
    screen.seconds_until(b"g876543", b"3_")
    seconds = screen.seconds_until(b"\r", b"paused")
    print(f"seeks in {1e3 * seconds:.1f} ms; peak memory {peak_megabytes(screen.pid):.0f} MB")
    screen.close()


def training_seconds(run: str) -> float:
    return float(json.loads(Path(run, "metrics.jsonl").read_text().splitlines()[-1])["time"])


def dashboard(gridlab: str) -> None:
    """Alternates runs with and without the dashboard, since the machine's speed wanders."""
    times: dict[str, list[float]] = {"headless": [], "dashboard": []}
    shares = []
    for turn in range(5):
        train = [gridlab, "train", "ppo-doorkey", "--out"]
        subprocess.run([*train, f"headless{turn}"], check=True, capture_output=True)
        screen = Screen([*train, f"dashboard{turn}"])
        seconds = screen.seconds_until(b"", b"Finished")
        shares.append(int(Path(f"/proc/{screen.pid}/schedstat").read_text().split()[0]) / 1e9 / seconds)
        screen.close()
        for kind, seen in times.items():
            seen.append(training_seconds(f"{kind}{turn}"))
    for kind, seen in times.items():
        print(f"{kind}: median {statistics.median(seen):.2f} s, from {min(seen):.2f} to {max(seen):.2f}")
    print(f"the drawing thread used {statistics.mean(shares):.2%} of a core")


def memory(gridlab: str) -> None:
    config = subprocess.check_output([gridlab, "train", "ppo-doorkey", "--print-config"], text=True)
    steps = int(config.split("total_steps = ")[1].split()[0])
    screen = Screen([gridlab, "train", "ppo-doorkey", "--out", "long", "--set", f"total_steps={10 * steps}"])
    peaks: dict[int, float] = {}
    while 10 not in peaks:
        screen.read(0.5)
        status = json.loads(Path("long/status.json").read_text())
        peaks.setdefault(10 * status["step"] // status["total_steps"], peak_megabytes(screen.pid))
    print("peak MB after each usual length:", *(f"{peaks[tenth]:.1f}" for tenth in peaks if tenth > 0))
    screen.close()


def main() -> None:
    parts: dict[str, Callable[[str], None]] = {
        part.__name__: part for part in (idle, recording, dashboard, memory)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--gridlab", type=Path, default=Path("target/release/gridlab"))
    arguments = parser.parse_args()
    gridlab = str(arguments.gridlab.resolve())
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name in arguments.parts:
            parts[name](gridlab)


if __name__ == "__main__":
    main()
