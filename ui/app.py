"""The page's two routes: a GET draws or exports, and a POST decides or publishes."""

from threading import Lock
from urllib.parse import quote

from pydantic import ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from ..config.errors import ReorderError
from ..config.secrets import guarding
from ..connectors.decisions import DecisionLog
from ..connectors.files import writing_to_disk
from ..report.page.rendering import render
from ..report.page.wording import for_planners
from .access import AccessCheck
from .deciding import confirm_table, decide
from .entries import ConflictError, Entry, EntryError
from .exports import export
from .ordering import change_order, follow_up, place_shown
from .views import Views

_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def page_app(views: Views, key: str) -> Starlette:
    settings = views.settings
    deciding = Lock()

    def show(request: Request) -> Response:
        query = dict(request.query_params)
        part = request.query_params.get("part")
        try:
            with guarding(settings.secrets):
                if "export" in query and (workbook := export(views, query)):
                    disposition = f"attachment; filename*=UTF-8''{quote(workbook[0])}"
                    return Response(workbook[1], headers={"Content-Disposition": disposition}, media_type=_WORKBOOK)
                draw = {"item": views.item, "rollback": views.rollback_sum, "stamp": views.stamp}.get(part or "")
                return HTMLResponse(draw(query) if draw else views.page(query, is_whole=part is None))
        except (ReorderError, OSError) as error:
            return HTMLResponse(render("trouble.html", "live", message=str(error)))

    def carry_out(entry: Entry) -> dict[str, object]:
        log = DecisionLog(settings.out)
        match entry.action:
            case "preview" | "publish" | "rollback":
                views.publishing.start(entry)
                return {}
            case "place":
                return place_shown(entry, views.worklists, settings)
            case "draft" | "booked" | "cancel":
                return follow_up(entry, settings)
            case "order":
                with deciding:
                    return change_order(entry, views.worklists.current(), log)
            case _ if views.publishing.is_running:
                raise EntryError("The ERP is being read or written. Try again in a moment.")
            case "confirm" | "unconfirm":
                return confirm_table(entry, settings, views.worklists.today())
            case _:
                with deciding:  # so that the second of two decisions on a line sees the first
                    return decide(entry, views.worklists.current(), log, views.forecasts)

    def answer(entry: Entry) -> dict[str, object]:
        with guarding(settings.secrets), writing_to_disk(), views.keeping_files_current():
            done = carry_out(entry)
        return done | {"message": for_planners(told) if isinstance(told := done.get("message"), str) else None}

    async def act(request: Request) -> Response:
        try:
            if request.headers.get("content-type", "").partition(";")[0] != "application/json":
                raise EntryError("Expected JSON.")  # which a form on another site cannot send
            return JSONResponse(await run_in_threadpool(answer, Entry.model_validate_json(await request.body())))
        except ValidationError:
            return JSONResponse({"error": "The page is out of date. Load it again."}, 400)
        except ConflictError as error:
            return JSONResponse({"error": str(error)}, 409)
        except (EntryError, ReorderError, OSError) as error:
            return JSONResponse({"error": for_planners(str(error)), "field": getattr(error, "field", None)}, 400)

    access = Middleware(BaseHTTPMiddleware, dispatch=AccessCheck(key, settings.ui.allowed_hosts))
    return Starlette(routes=[Route("/", show), Route("/", act, methods=["POST"])], middleware=[access])
