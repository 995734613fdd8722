from django.dispatch import Signal

reviews_decided = Signal()
"""The reviews of `entries` were decided or queued. Sent like the signals in `accounting.signals`."""
