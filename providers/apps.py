from django.apps import AppConfig


class ProvidersConfig(AppConfig):
    name = "providers"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from . import closing  # noqa: F401 (adds to the checklist)
        from .connections import checks  # noqa: F401 (registers its system check)
        from .mappings import warnings  # noqa: F401 (adds its check)
        from .sync import receivers, seals  # noqa: F401 (they register themselves)
