"""Makes the README's animated picture by running gridlab in a pseudo-terminal and drawing what it shows.

Usage: python docs/demo.py [--gridlab target/release/gridlab] [--out docs/demo.gif]
It needs `pip install pyte pillow` and the DejaVu fonts.
"""

import argparse
import fcntl
import os
import pty
import select
import struct
import tempfile
import termios
import time
import unicodedata
from collections import Counter
from pathlib import Path

import pyte
from PIL import Image, ImageDraw, ImageFont

COLUMNS = 100
ROWS = 32
COLOURS = 255
CELL_WIDTH = 8
CELL_HEIGHT = 16
GROUND = "#101114"
INK = "#d8d8d8"
NAMED_COLOURS = {"red": "#e05555", "green": "#3fc060", "brown": "#d8b84a", "cyan": "#38c8d8"}
FONTS = {
    False: ImageFont.truetype("DejaVuSansMono.ttf", 13),
    True: ImageFont.truetype("DejaVuSansMono-Bold.ttf", 13),
}
# The column and row of each dot of a braille character, by its bit.
BRAILLE_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]
RIGHT = "\x1b[C"

# Left, top, right and bottom, as shares of a cell.
Box = tuple[float, float, float, float]


def boxes_of(character: str) -> list[Box]:
    """The filled parts of a block or braille character, which fonts draw with gaps or not at all."""
    name = unicodedata.name(character, "")
    if "▁" <= character <= "█":
        return [(0, (ord("█") - ord(character)) / 8, 1, 1)]
    if name.startswith("BRAILLE"):
        dots = [dot for bit, dot in enumerate(BRAILLE_DOTS) if ord(character) >> bit & 1]
        return [(x / 2 + 1 / 8, y / 4, x / 2 + 3 / 8, y / 4 + 1 / 8) for x, y in dots]
    if not name.startswith("QUADRANT") and not name.endswith("HALF BLOCK"):
        return []
    return [
        (
            0.5 * ("RIGHT" in part),
            0.5 * ("LOWER" in part),
            1 - 0.5 * ("LEFT" in part),
            1 - 0.5 * ("UPPER" in part),
        )
        for part in name.split(" AND ")
    ]


def colour(name: str, default: str) -> str:
    is_hexadecimal = all(digit in "0123456789abcdef" for digit in name)
    return f"#{name}" if is_hexadecimal else NAMED_COLOURS.get(name, default)


def picture(screen: pyte.Screen) -> Image.Image:
    image = Image.new("RGB", (COLUMNS * CELL_WIDTH, ROWS * CELL_HEIGHT), GROUND)
    pen = ImageDraw.Draw(image)

    def fill(column: int, row: int, box: Box, ink: str) -> None:
        left, top, right, bottom = box
        corner = ((column + left) * CELL_WIDTH, (row + top) * CELL_HEIGHT)
        opposite = ((column + right) * CELL_WIDTH - 1, (row + bottom) * CELL_HEIGHT - 1)
        pen.rectangle([corner, opposite], fill=ink)

    for row in range(ROWS):
        for column in range(COLUMNS):
            cell = screen.buffer[row][column]
            ink = colour(cell.fg, INK)
            ground = colour(cell.bg, GROUND)
            if cell.reverse:
                ink, ground = ground, ink
            fill(column, row, (0, 0, 1, 1), ground)
            boxes = boxes_of(cell.data[:1] or " ")
            for box in boxes:
                fill(column, row, box, ink)
            if not boxes:
                pen.text((column * CELL_WIDTH, row * CELL_HEIGHT), cell.data, fill=ink, font=FONTS[cell.bold])
    return image


class Film:
    """A terminal, and the pictures taken of it."""

    def __init__(self, gridlab: str) -> None:
        self.gridlab = gridlab
        self.pictures: list[Image.Image] = []
        self.milliseconds: list[int] = []

    def start(self, arguments: str) -> None:
        self.screen = pyte.Screen(COLUMNS, ROWS)
        self.stream = pyte.ByteStream(self.screen)
        self.pid, self.terminal = pty.fork()
        if self.pid == 0:
            fcntl.ioctl(0, termios.TIOCSWINSZ, struct.pack("4H", ROWS, COLUMNS, 0, 0))
            environment = {"TERM": "xterm-256color", "LANG": "C.UTF-8"}
            os.execve(self.gridlab, ["gridlab", *arguments.split()], environment)
        self.wait(1)

    def wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        # Reading goes on until a pause, so that no picture has half a frame.
        while select.select([self.terminal], [], [], max(end - time.monotonic(), 0.02))[0]:
            self.stream.feed(os.read(self.terminal, 1 << 16))

    def press(self, key: str) -> None:
        os.write(self.terminal, key.encode())
        self.wait(0.25)

    def shows(self, text: str) -> bool:
        return any(text in line for line in self.screen.display)

    def take(self, milliseconds: int) -> None:
        self.pictures.append(picture(self.screen))
        self.milliseconds.append(milliseconds)

    def quit(self) -> None:
        os.write(self.terminal, b"q")
        os.waitpid(self.pid, 0)
        os.close(self.terminal)

    def save(self, path: Path) -> None:
        # With one palette for all, a frame stores only what has changed.
        counts: Counter[bytes] = Counter()
        for image in self.pictures:
            pixels = image.tobytes()
            counts.update(pixels[at : at + 3] for at in range(0, len(pixels), 3))
        palette = Image.new("P", (1, 1))
        palette.putpalette(b"".join(rgb for rgb, _ in counts.most_common(COLOURS)))
        first, *rest = [image.quantize(palette=palette, dither=Image.Dither.NONE) for image in self.pictures]
        first.save(path, save_all=True, append_images=rest, duration=self.milliseconds, loop=0, optimize=True)


def play(film: Film) -> None:
    film.start("play MiniGrid-DoorKey-8x8-v0")
    film.take(1000)
    while not film.shows("Success"):
        # The hint names its key in brackets.
        film.press("h")
        hint = next(line for line in film.screen.display if "Hint:" in line)
        key = hint.split("(")[1].split(")")[0]
        film.press(" " if key == "Space" else key[0])
        film.take(1200 if film.shows("Success") else 180)
    film.quit()


def train(film: Film) -> None:
    film.start("train ppo-memory --set memory=none")
    while not film.shows("finished"):
        film.take(350)
        film.wait(1)
    film.take(1000)
    film.quit()


def evaluate(film: Film) -> None:
    film.start("eval runs/ppo-memory")
    film.wait(2)
    film.take(2000)
    film.press("f")
    while not film.shows("Policy, at step"):
        film.take(350)
        film.press(RIGHT)
    film.take(1500)
    film.press("w")
    film.press("w")
    film.wait(1)
    film.take(3000)
    film.quit()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gridlab", type=Path, default=Path("target/release/gridlab"))
    parser.add_argument("--out", type=Path, default=Path("docs/demo.gif"))
    arguments = parser.parse_args()
    film = Film(str(arguments.gridlab.resolve()))
    out = arguments.out.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for scene in (play, train, evaluate):
            scene(film)
    film.save(out)
    print(f"{out}: {len(film.pictures)} frames, {out.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
