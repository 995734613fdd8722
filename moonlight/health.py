"""`/healthz`: whether this web process can do its work."""

import logging
from collections.abc import Callable

from django.db import DatabaseError, connection
from django.http import HttpRequest, HttpResponse, JsonResponse

logger = logging.getLogger(__name__)


class HealthCheckMiddleware:
    """Answers ahead of the host check, because load balancers ask by IP address.

    The broker is left out: without it, requests are still served and work waits in the database.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if request.path_info != "/healthz":
            return self.get_response(request)
        headers = {"Cache-Control": "no-store"}
        try:
            with connection.cursor() as cursor:
                cursor.execute("SELECT 1")
        except DatabaseError as error:
            logger.error("The database does not answer: %s", error)
            return JsonResponse({"status": "database unavailable"}, status=503, headers=headers)
        return JsonResponse({"status": "ok"}, headers=headers)
