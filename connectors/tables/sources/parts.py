"""Which files of a folder or glob hold its table."""

import glob
import re
from fnmatch import fnmatch
from itertools import takewhile
from pathlib import Path

from ....config.errors import InputError
from ....config.tables import TODAYS_TABLES
from ..guesses import Guess
from ..meaning.snapshots import latest_files

# These keep replaced and deleted rows in their files, and only their logs tell which.
_TABLE_FORMATS = {
    "_delta_log": "a Delta table, whose files hold old versions too. Name that folder itself",
    "metadata/*.metadata.json*": "an Iceberg table, whose files hold old versions too. Export it as parquet",
    ".hoodie": "a Hudi table, whose files hold old versions too. Export it as parquet",
}
_PARQUET = re.compile(r"(?i).*\.parquet")
_NOTES = re.compile(r"(?i)readme|thumbs\.db|desktop\.ini")
_OTHER_TABLE = re.compile(r"(?i)(?!readme).*\.(csv|tsv|tab|txt|xls[xmb]?|ods|gz|zip)")
_BOOKKEEPING = re.compile(r"^[._]|^~\$|\.crc$|_\$folder\$$")


def table_files(table: str, source: Path) -> tuple[list[Path], list[Guess]]:
    """The files of a folder or glob that hold the table.

    Where there is parquet, other files are taken for notes on it.
    """
    if source.is_dir():
        root = source
        matches = [source]
    else:
        root = Path(*takewhile(lambda part: not re.search(r"[*?[]", part), source.parts))
        matches = [Path(match) for match in glob.glob(str(source), recursive=True)]  # noqa: PTH207
    named = {match for match in matches if match.is_file()}
    found = named | {file for match in matches if match.is_dir() for file in match.rglob("*") if file.is_file()}
    asked_for = [part for part in source.parts[len(root.parts) :] if part.startswith((".", "_"))]
    shown = [file for file in found if not any(_is_hidden(part, asked_for) for part in file.parts[len(root.parts) :])]
    has_parquet = any(file.suffix.lower() == ".parquet" for file in shown)
    is_table = _PARQUET if has_parquet else _OTHER_TABLE
    files = sorted(
        file for file in shown if is_table.fullmatch(file.name) or (file in named and not _NOTES.match(file.name))
    )
    _refuse_table_formats(source, files)
    if not files:
        problem = "holds no finished .parquet file, and no CSV or Excel file" if matches else "does not exist"
        raise InputError(f"{source}: {problem}. Check --{table.replace('_', '-')}, or input.{table} in the settings.")
    others = sorted(file for file in found.difference(files) if not _BOOKKEEPING.search(file.name))
    guesses = [Guess(f"other files are left out ({len(others):,} in all), such as {file}") for file in others[:1]]
    files, dated = latest_files(files, root) if table in TODAYS_TABLES else (files, [])
    return files, guesses + dated


def _is_hidden(name: str, asked_for: list[str]) -> bool:
    """Whether a name is to be passed over.

    Spark and its kin keep unfinished work under such names. `_site=north` is a partition.
    """
    is_partition = name.startswith("_") and "=" in name
    return bool(_BOOKKEEPING.search(name)) and not is_partition and not any(fnmatch(name, part) for part in asked_for)


def _refuse_table_formats(source: Path, files: list[Path]) -> None:
    holders = {folder.resolve() for folder in {file.parent for file in files}}
    for folder in sorted(holders.union(*(holder.parents for holder in holders))):
        for mark, advice in _TABLE_FORMATS.items():
            if glob.glob(mark, root_dir=folder):  # noqa: PTH207
                raise InputError(f"{source}: {folder} is {advice}.")
