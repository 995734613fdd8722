from django.apps import AppConfig


class AccountingConfig(AppConfig):
    name = "accounting"
    default_auto_field = "django.db.models.BigAutoField"

    def ready(self) -> None:
        from .audit import seals  # noqa: F401 (adds its check)
        from .journal import verify  # noqa: F401 (adds its check)
        from .outbox import events  # noqa: F401 (connects its receiver)
