"""One file for each command. The names in `__all__` are public: Prefect flows, to call from your own or to deploy."""

from importlib import import_module

_MODULES = {
    "backfill_flow": ".backfill",
    "backtest_flow": ".backtest",
    "nightly_flow": ".nightly",
    "publish_flow": ".publish",
    "run_flow": ".run",
}
__all__ = [*_MODULES]  # pyright: ignore[reportUnsupportedDunderAll]


def __getattr__(name: str) -> object:
    # Imported on first use, so that the commands can do without Prefect.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name).for_prefect
