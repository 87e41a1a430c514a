"""The current version of a Delta table, copied to one parquet file."""

from pathlib import Path
from uuid import uuid4

import pyarrow as pa
import pyarrow.parquet as pq

from ....config.errors import InputError, SettingsError
from ..guesses import Guess


def current_version(folder: Path, scratch: Path) -> tuple[Path, Guess]:
    """Copies a Delta table's current rows.

    The library's own scan applies deletion vectors and renamed columns, and refuses features that it lacks.
    """
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise SettingsError(
            f"{folder}: is a Delta table, which needs the extra delta. Install it: pip install 'reorder[delta]'"
        ) from None
    copy = scratch / f"{uuid4()}.parquet"
    try:
        table = DeltaTable(folder.resolve())
        batches = pa.RecordBatchReader.from_stream(table.scan())
        with pq.ParquetWriter(copy, batches.schema) as writer:
            for batch in batches:
                writer.write_batch(batch)
    except (DeltaError, pa.ArrowException, FileNotFoundError) as error:
        raise InputError(
            f"{folder}: cannot be read as a Delta table: {str(error).splitlines()[0]}."
            " Copy it again with its whole _delta_log, or export it as parquet."
        ) from error
    return copy, Guess(f"it is a Delta table, at version {table.version()}", is_plain=True)
