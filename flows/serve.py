"""The night as a Prefect deployment. Prefect starts a new process for each, which reads the settings afresh."""

import json
import os
from datetime import date
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from ..config.errors import ReorderError
from ..config.loading import Sources
from ..config.settings import Settings
from .nightly import night
from .runtime.prefect_engine import PrefectEngine, log_to_prefect
from .runtime.prefect_server import prefect_api

# Handed to each night's process. As flow parameters, a password in a URL would be stored on the server.
_SOURCES_VARIABLE = "_REORDER_SOURCES"


@flow(name="reorder-nightly", persist_result=False)
def nightly(as_of: date | None = None) -> None:
    """Compute tonight's reorder points and publish them. Leave as_of empty for today."""
    log_to_prefect()
    lines: list[str] = []
    try:
        folder, file, assignments, flags = json.loads(os.environ[_SOURCES_VARIABLE])
        os.chdir(folder)
        settings = Sources(Path(file) if file else None, assignments, flags).load()
        for summary in night(settings, as_of, PrefectEngine(settings.compute.dask)):
            lines += [*summary.lines, *(f"Warning: {warning}" for warning in summary.warnings), ""]
    except ReorderError as error:
        lines += f"Error: {error}".splitlines()
        raise
    finally:
        # Indented, it is a code block, in which a user's text stays text.
        text = "\n".join(f"    {part}" for line in lines for part in line.splitlines() or [""])
        create_markdown_artifact(f"# Reorder points\n\n{text}\n", key="reorder-nightly")


def serve(settings: Settings, sources: Sources, name: str) -> None:
    """Until it is stopped."""
    if not get_current_settings().api.url:
        raise ReorderError(
            "serve needs a Prefect server. Start one with `prefect server start` and set PREFECT_API_URL,"
            " or let cron call `reorder nightly --no-prefect`."
        )
    try:
        schedule = Cron(settings.schedule.cron, timezone=settings.schedule.timezone or get_localzone_name())
    except ValueError:
        raise ReorderError(
            f'schedule.cron is "{settings.schedule.cron}"; expected five fields, as "0 2 * * *".'
        ) from None
    os.environ[_SOURCES_VARIABLE] = json.dumps(
        [Path.cwd(), sources.file, sources.assignments, sources.flags], default=str
    )
    deployment: Any = nightly
    with prefect_api():
        deployment.serve(
            name, schedule=schedule, limit=1, pause_on_shutdown=False, entrypoint_type=EntrypointType.MODULE_PATH
        )
