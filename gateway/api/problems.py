"""Why a request fails, and the RFC 9457 problem document that says so."""

from http import HTTPStatus

from starlette.responses import JSONResponse, Response

REFUSAL_STATUSES = {
    "invalid": 400,
    "forbidden": 403,
    "unknown": 404,
    "conflict": 409,
    "unsupported": 400,
    "unavailable": 503,
    "failed": 500,
}


class Unauthenticated(Exception):
    pass


class BodyTooLarge(Exception):
    pass


class Unavailable(Exception):
    pass


def problem(status: int, detail: str) -> Response:
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    headers = {"WWW-Authenticate": 'Basic realm="posttrade", charset="UTF-8"'} if status == 401 else None
    return JSONResponse(document, status, headers, media_type="application/problem+json")
