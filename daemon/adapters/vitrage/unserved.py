"""The routes of Vitrage that gridwarden does not serve. Each refusal says what to use instead."""

from http import HTTPStatus

from starlette.exceptions import HTTPException

from gridwarden.daemon.adapters.vitrage.protocol import Reader, VitrageRouter

router = VitrageRouter()


@router.api_route("/v1/webhook", methods=["GET", "POST"])
@router.api_route("/v1/webhook/{id}", methods=["GET", "DELETE"])
async def refuse_webhooks(_: Reader) -> None:
    advice = "subscribe to its events, or use the `webhook` action in a template"
    raise HTTPException(HTTPStatus.NOT_FOUND, f"gridwarden registers no webhooks; {advice}")


@router.get("/v1/service")
async def refuse_services(_: Reader) -> None:
    raise HTTPException(
        HTTPStatus.NOT_FOUND, "gridwarden lists no services; run `gridwarden doctor`"
    )
