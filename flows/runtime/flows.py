"""`@flow`: a function with plain parameters that Prefect can run and deploy, and a command can call without Prefect."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Generic

from ...connectors.prefect_server import configure_prefect, prefect_api
from .caller import Caller, called_by
from .tasks import P, Result


class Flow(Generic[P, Result]):
    def __init__(self, function: Callable[P, Result]) -> None:
        self.function = function
        update_wrapper(self, function)

    @cached_property
    def for_prefect(self) -> Callable[P, Result]:
        """The `prefect.Flow`."""
        from .prefect_runner import prefect_flow

        return prefect_flow(self)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> Result:
        return self.function(*args, **kwargs)

    def start(self, caller: Caller, uses_prefect: bool, /, *args: P.args, **kwargs: P.kwargs) -> Result:
        """Runs it for a command. Prefect is the user's server, or else a temporary one."""
        with called_by(caller):
            if not uses_prefect:
                return self(*args, **kwargs)
            if caller.sources:
                caller.sources.load()  # a mistake may quote a password, so it must not reach the server
            configure_prefect()
            with prefect_api():
                return self.for_prefect(*args, **kwargs)

    def __reduce__(self) -> str:
        return self.function.__qualname__  # a worker imports it by that name


def flow(function: Callable[P, Result]) -> Flow[P, Result]:
    return Flow(function)
