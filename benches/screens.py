"""Measures the screens through a pseudo-terminal, on Linux.

Usage: python benches/screens.py [idle] [moves] [links] [recording] [dashboard] [memory]
"""

import argparse
import fcntl
import json
import os
import pty
import re
import select
import signal
import statistics
import struct
import subprocess
import tempfile
import termios
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

CURSOR_QUERY = b"\x1b[6n"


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


class Link:
    """A terminal behind a link of so many bytes a second, which may answer queries for the cursor."""

    def __init__(self, screen: Screen, rate: float, round_trip: float, answers: bool) -> None:
        self.screen = screen
        self.rate = rate
        self.round_trip = round_trip
        self.answers = answers
        self.in_transit = bytearray()
        self.received = bytearray()
        self.replies_due: deque[float] = deque()

    def run(self, seconds: float, until: bytes = b"\0") -> float:
        """Returns how long it took for `until` to arrive."""
        start = time.perf_counter()
        first = len(self.received)
        searched = first
        while (now := time.perf_counter()) < start + seconds:
            allowed = int((now - start) * self.rate) - (len(self.received) - first)
            self.carry(allowed, now)
            while self.replies_due and self.replies_due[0] <= now:
                self.replies_due.popleft()
                os.write(self.screen.terminal, b"\x1b[1;7R")
            if self.received.find(until, max(first, searched - len(until))) >= 0:
                break
            searched = len(self.received)
            time.sleep(0.001)
        return time.perf_counter() - start

    def carry(self, allowed: int, now: float) -> None:
        # Like sshd, the link of a terminal that answers buffers all that it is given.
        wanted = 1 << 16 if self.answers else allowed
        while len(self.in_transit) < wanted and select.select([self.screen.terminal], [], [], 0)[0]:
            try:
                self.in_transit += os.read(self.screen.terminal, wanted - len(self.in_transit))
            except OSError:
                break
        start = max(0, len(self.received) - len(CURSOR_QUERY) + 1)
        self.received += self.in_transit[:allowed]
        del self.in_transit[:allowed]
        if self.answers:
            self.replies_due.extend([now + self.round_trip] * self.received.count(CURSOR_QUERY, start))

    def seconds_until(self, keys: bytes, shown: bytes) -> float:
        os.write(self.screen.terminal, keys)
        return self.round_trip + self.run(30, until=shown)


def frames_shown(sent: bytes) -> int:
    """How often the replay's frame number changed."""
    rows: dict[int, list[str]] = {}
    row = column = changes = 0
    number = None
    tokens = r"\x1b\[\??([\d;]*)(\w)|([^\x1b]+)"
    for numbers, letter, text in re.findall(tokens, sent.decode(errors="replace")):
        if letter == "H" and numbers:
            found = re.search(r"frame +(\d+)/", "".join(rows.get(row, [])))
            if found and found[1] != number:
                number = found[1]
                changes += 1
            row, column = map(int, numbers.split(";"))
        elif letter == "G":
            column = int(numbers)
        elif text:
            rows.setdefault(row, [" "] * 200)[column : column + len(text)] = text
            column += len(text)
    return changes


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def idle(gridlab: str) -> None:
    run = str(Path(__file__).resolve().parents[1] / "tests/fixtures/run-v1")
    for arguments in [[], ["play", "snake"], ["replay", "snake"], ["watch", run]]:
        screen = Screen([gridlab, *arguments])
        if not arguments:
            # Stops the bot in the preview.
            os.write(screen.terminal, b"b")
        screen.read(1)
        before = screen.cpu_seconds()
        sent = len(screen.read(3))
        print(
            f"idle {(arguments or ['home'])[0]}: {(screen.cpu_seconds() - before) / 3:.3%} of a core, {sent} bytes"
        )
        screen.close()


def moves(gridlab: str) -> None:
    """The most that one of 40 moves sends. The smallest size is reached by zooming out."""
    sizes = {"smallest": (24, 80, b"Z"), "80x24": (24, 80, b""), "160x48": (48, 160, b"")}
    for name in ["doorkeydirected", "doorkey-8x8", "bosslevel", "allenvelements", "stitched", "ada-rules"]:
        most = {size: bytes_of_moves(gridlab, name, *layout) for size, layout in sizes.items()}
        print(
            f"a move in {name}, at most:",
            ", ".join(f"{count} bytes at {size}" for size, count in most.items()),
        )


def bytes_of_moves(gridlab: str, name: str, rows: int, columns: int, first_keys: bytes) -> int:
    screen = Screen([gridlab, "play", name], rows, columns)
    screen.read(0.5)
    os.write(screen.terminal, first_keys)
    screen.read(0.2)
    most = 0
    for key in b"wdwwawwdwddwwawwaaww" * 2:
        os.write(screen.terminal, bytes([key]))
        most = max(most, len(screen.read(0.05)))
    screen.close()
    return most


def links(gridlab: str) -> None:
    """A replay at 60 frames a second and 160x48."""
    rollout = [gridlab, "rollout", "MiniGrid-DoorKey-8x8-v0", "--episodes", "5", "--record", "doorkey.txt"]
    subprocess.run(rollout, check=True, capture_output=True)
    kinds = {
        "local": (1e8, 0.0, True),
        "10 MB/s, 100 ms": (1e7, 0.1, True),
        "20 kB/s, 100 ms": (2e4, 0.1, True),
        "10 kB/s, 100 ms": (1e4, 0.1, True),
        "10 kB/s, no replies": (1e4, 0.0, False),
    }
    for name, kind in kinds.items():
        screen = Screen([gridlab, "replay", "doorkey.txt", "--fps", "60", "--loop"], rows=48, columns=160)
        link = Link(screen, *kind)
        link.run(4)
        bytes_before = len(link.received)
        seconds = link.run(4)
        played = bytes(link.received)
        waits = []
        for _ in range(8):
            waits.append(link.seconds_until(b"%", b"not bound"))
            os.write(screen.terminal, b"oo")
            link.run(0.7)
        leaving = link.seconds_until(b"q", b"\x1b[?1049l")
        screen.close()
        print(
            f"{name}: {(frames_shown(played) - frames_shown(played[:bytes_before])) / seconds:.1f} frames and"
            f" {(len(played) - bytes_before) / seconds / 1000:.0f} kB a second;"
            f" a key shows in {statistics.median(waits):.2f} s, at most {max(waits):.2f}; q in {leaving:.2f} s"
        )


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
        part.__name__: part for part in (idle, moves, links, recording, dashboard, memory)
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
