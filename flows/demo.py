"""Set up a made-up company in a folder, as a user would set up their own."""

from datetime import date
from pathlib import Path

from ..config.errors import ReorderError
from ..transforms.generator import generate_company

_SERIES = 240
_SETTINGS = """\
# Made by `reorder demo`, which writes this folder again each time.
out = "out"

[input]
demand = "demand.parquet"
items = "items.csv"
"""


def write_demo(folder: Path, today: date) -> Path:
    """Returns the settings file."""
    settings_file = folder / "reorder.toml"
    is_ours = settings_file.is_file() and settings_file.read_text("utf-8").startswith(_SETTINGS.splitlines()[0])
    if folder.exists() and any(folder.iterdir()) and not is_ours:
        raise ReorderError(f"{folder}: holds files that the demo did not make. Choose another with --folder.")
    folder.mkdir(parents=True, exist_ok=True)
    settings_file.write_text(_SETTINGS, "utf-8")
    demand, items = generate_company(_SERIES, today)
    demand.write_parquet(folder / "demand.parquet")
    items.write_csv(folder / "items.csv")
    return settings_file
