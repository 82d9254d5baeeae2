"""The API's own description."""

from fastapi.openapi.docs import get_swagger_ui_html
from starlette.responses import Response

from olum.api.arguments import TheRequest
from olum.api.guard import PUBLIC
from olum.api.routing import router

routes = router("pages")


@routes.get("/openapi.json", include_in_schema=False, openapi_extra=PUBLIC)
async def openapi(request: TheRequest) -> object:
    return request.scope["app"].openapi()


@routes.get("/docs", include_in_schema=False, openapi_extra=PUBLIC)
async def docs() -> Response:
    return get_swagger_ui_html(openapi_url="/openapi.json", title="Olum API")
