"""What every step of a flow is given: the settings, the workspace, and the way to each input."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import polars as pl

from ...config.errors import SettingsError
from ...config.settings import Settings
from ...connectors.decisions import DecisionLog
from ...connectors.demand.opening import Demand, read_demand
from ...connectors.store import Store
from ...connectors.tables.reader import Table, read_table
from ...connectors.tables.sources.opening import Source
from ...connectors.workspace import Workspace
from ...sql.queries import Resources
from ...transforms.publishing.decisions import corrections, marked_days
from .cache import Cache


@dataclass(frozen=True)
class RunContext:
    settings: Settings
    workspace: Workspace
    cache: Cache
    frames: Mapping[str, pl.DataFrame] = field(default_factory=dict[str, pl.DataFrame])  # from the Python API

    @classmethod
    def on_store(cls, settings: Settings, scratch: Path, *, has_lock: bool = False) -> "RunContext":
        return cls(settings, Workspace(scratch), Cache(scratch, Store(settings.out).cache_folder, may_write=has_lock))

    @property
    def resources(self) -> Resources:
        return Resources(self.workspace.folder, self.settings.compute.memory_limit)

    def source(self, name: str) -> Source | None:
        return self.frames[name] if name in self.frames else self.settings.input.source(name)

    def table(self, name: str, known_codes: pl.Series | None = None) -> Table | None:
        if (source := self.source(name)) is None:
            return None
        return read_table(name, source, self.settings, self.workspace.folder, known_codes=known_codes)

    def marked_days(self) -> pl.DataFrame:
        """The days that planners have marked. The Python API has no store, and so none."""
        return pl.DataFrame() if self.frames else marked_days(DecisionLog(self.settings.out).rows())

    def corrections(self) -> pl.DataFrame:
        return pl.DataFrame() if self.frames else corrections(DecisionLog(self.settings.out).rows())

    def demand(self, stop: date, known_codes: pl.Series | None = None) -> Demand:
        source = self.source("demand")
        if source is None:
            raise SettingsError("No demand was given. Name a file with --demand, or as input.demand in reorder.toml.")
        return read_demand(source, stop, self.settings, self.workspace.folder, known_codes)
