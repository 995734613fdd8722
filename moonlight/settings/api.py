"""The HTTP API and its schema."""

from typing import Any

from moonlight.runtime import environment

# Private networks that outbound webhooks may reach, and with plain HTTP too.
WEBHOOK_NETWORKS = environment.networks("MOONLIGHT_WEBHOOK_NETWORKS")
WEBHOOK_TIMEOUT_SECONDS: float = environment.seconds("MOONLIGHT_WEBHOOK_TIMEOUT_SECONDS", 15)

REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["accounting.api.authentication.KeyAuthentication"],
    "DEFAULT_CONTENT_NEGOTIATION_CLASS": "accounting.api.parsing.AlwaysJSON",
    "DEFAULT_FILTER_BACKENDS": ["django_filters.rest_framework.DjangoFilterBackend"],
    "DEFAULT_PAGINATION_CLASS": "accounting.api.pagination.KeysetPagination",
    "DEFAULT_PARSER_CLASSES": ["accounting.api.parsing.ExactJSONParser"],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_SCHEMA_CLASS": "accounting.api.schema.AutoSchema",
    "EXCEPTION_HANDLER": "drf_standardized_errors.handler.exception_handler",
    "LIST_SERIALIZER_ERRORS_AS_DICT": True,
    # An error may quote a lone surrogate, which only an escape can carry.
    "UNICODE_JSON": False,
}

DRF_STANDARDIZED_ERRORS = {
    "EXCEPTION_FORMATTER_CLASS": "accounting.api.errors.ExceptionFormatter",
    "EXCEPTION_HANDLER_CLASS": "accounting.api.errors.ExceptionHandler",
}

SPECTACULAR_SETTINGS: dict[str, Any] = {
    "TITLE": "Moonlight",
    "VERSION": "1",
    "DESCRIPTION": (
        "Send invoices, bills, credits and payments, review them, and follow each into the ledger.\n\n"
        "A key belongs to one workspace. Any request may also name that workspace as `workspaceId`. "
        "Money is a decimal string; a JSON number is read exactly. Unknown fields are refused."
    ),
    "CAMELIZE_NAMES": True,
    "COMPONENT_SPLIT_PATCH": False,
    "COMPONENT_SPLIT_REQUEST": True,
    "ENUM_GENERATE_CHOICE_DESCRIPTION": False,
    # Choices stay beside their fields: many are called `status` or `type`, and would clash as components.
    "POSTPROCESSING_HOOKS": [],
    "SERVE_AUTHENTICATION": [],
    "SERVE_INCLUDE_SCHEMA": False,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    # Swagger UI would otherwise send the schema's address to its makers' validator.
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
}
