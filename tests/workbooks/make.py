"""Writes rooms.xlsx with XlsxWriter, and has LibreOffice save it as rooms.ods."""

import subprocess
from pathlib import Path

import xlsxwriter

SOFT = "Undf(Wall)"
SHEETS = {
    "legend": [["Wall", "blocks the way"], ["Exit", "where pieces join"]],
    "room": [[SOFT, "Exit", SOFT], ["Exit", "Space", "Exit"], [SOFT, "Exit", SOFT]],
    "draft": [["Lava", "Exit"]],
    "hall": [[SOFT] * 3, ["Exit", "Floor", "Exit"], [SOFT] * 3],
    "empty": [],
}


def main() -> None:
    folder = Path(__file__).parent
    path = folder / "rooms.xlsx"
    with xlsxwriter.Workbook(path) as book:
        for name, rows in SHEETS.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        book.get_worksheet_by_name("draft").hide()
        room = book.get_worksheet_by_name("room")
        room.write_comment("B2", "The middle")
        room.write_blank("Z900", None, book.add_format({"bg_color": "yellow"}))
    subprocess.run(["soffice", "--headless", "--convert-to", "ods", "--outdir", folder, path], check=True)


if __name__ == "__main__":
    main()
