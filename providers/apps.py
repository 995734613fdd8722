from django.apps import AppConfig


class ProvidersConfig(AppConfig):
    name = "providers"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from .mappings import warnings  # noqa: F401 (adds its check)
        from .sync import receivers  # noqa: F401 (connects them)
