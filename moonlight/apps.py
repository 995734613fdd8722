from importlib import import_module

from django.apps import AppConfig


class MoonlightConfig(AppConfig):
    name = "moonlight"

    def ready(self) -> None:
        # Binds every `shared_task` to Moonlight's broker, in whichever process Django starts.
        import_module("moonlight.celery")
        import_module("moonlight.monitoring.heartbeats")
