"""The night and the backfill as Prefect deployments. Each run is a new process, which reads the settings afresh."""

from typing import Any

import prefect
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType
from tzlocal import get_localzone_name

from ..config.errors import SettingsError
from ..config.loading import Sources
from ..config.settings import Settings
from ..connectors.prefect_server import prefect_api
from .backfill import backfill_flow
from .nightly import nightly_flow
from .runtime.caller import hand_to_child_processes
from .runtime.prefect_runner import prefect_flow


def serve(settings: Settings, sources: Sources, name: str) -> None:
    """Runs the deployments until it is stopped."""
    if not get_current_settings().api.url:
        raise SettingsError(
            "serve needs a Prefect server. Start one with `prefect server start` and set PREFECT_API_URL,"
            " or let cron call `reorder nightly --no-prefect`."
        )
    try:
        schedule = Cron(settings.schedule.cron, timezone=settings.schedule.timezone or get_localzone_name())
    except ValueError:
        raise SettingsError(
            f'schedule.cron is "{settings.schedule.cron}"; expected five fields, as "0 2 * * *".'
        ) from None
    hand_to_child_processes(sources)
    by_module = EntrypointType.MODULE_PATH
    deployments: list[Any] = [
        prefect_flow(nightly_flow).to_deployment(name, schedule=schedule, entrypoint_type=by_module),
        prefect_flow(backfill_flow).to_deployment("backfill" if name == "nightly" else name, entrypoint_type=by_module),
    ]
    with prefect_api():
        prefect.serve(*deployments, limit=1, pause_on_shutdown=False)
