"""Books kept in Moonlight alone."""

from .provider import ManualProvider

__all__ = ["ManualProvider"]
