"""Makes glyphs.png and glyphs.txt: the characters that the noto-sans-mono-bitmap crate lacks.

python make.py NotoSansMono-Regular.ttf  (from Debian's fonts-noto-mono; it needs Pillow)
"""

import sys
import unicodedata
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

# The crate's cell and type size, in pixels.
WIDTH = 7
HEIGHT = 16
BASELINE = 13
TYPE_SIZE = 11.7
# Glyphs are drawn this much larger, and then shrunk.
SCALE = 10
RANGES = [
    (0x0180, 0x024F),  # Latin Extended-B
    (0x0300, 0x032F),  # Combining marks
    (0x0370, 0x03FF),  # Greek
    (0x0400, 0x052F),  # Cyrillic
    (0x1E00, 0x1EFF),  # Latin Extended Additional
    (0x2010, 0x2027),  # Dashes and quotes
    (0x20AC, 0x20BF),  # Currencies
    (0x2116, 0x2116),  # Numero
    (0x2190, 0x2195),  # Arrows
    (0x2248, 0x2248),  # Almost equal
    (0x2260, 0x2265),  # Comparisons
]
NOT_A_CHARACTER = "\uffff"


def glyph(font: ImageFont.FreeTypeFont, character: str) -> Image.Image:
    large = Image.new("L", (WIDTH * SCALE, HEIGHT * SCALE))
    left = 0.0
    if unicodedata.combining(character):
        # A mark goes over the middle of the letter before it.
        ink = font.getmask(character).getbbox() or (0, 0, 0, 0)
        left = (large.width - ink[0] - ink[2]) / 2 - font.getbbox(character)[0]
    ImageDraw.Draw(large).text((left, BASELINE * SCALE), character, fill=255, font=font, anchor="ls")
    return large.reduce(SCALE)


def main() -> None:
    font = ImageFont.truetype(sys.argv[1], TYPE_SIZE * SCALE, layout_engine=ImageFont.Layout.BASIC)
    missing = glyph(font, NOT_A_CHARACTER).tobytes()
    wanted = [chr(code) for first, last in RANGES for code in range(first, last + 1)]
    narrow = [character for character in wanted if font.getlength(character) <= font.getlength("m")]
    characters = [character for character in narrow if glyph(font, character).tobytes() != missing]
    sheet = Image.new("L", (WIDTH, HEIGHT * len(characters)))
    for row, character in enumerate(characters):
        sheet.paste(glyph(font, character), (0, row * HEIGHT))
    folder = Path(__file__).parent
    sheet.save(folder / "glyphs.png", optimize=True)
    (folder / "glyphs.txt").write_text("".join(characters) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
