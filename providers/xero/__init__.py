"""The adapter for Xero. docs/xero.md says what each fact becomes."""

from .provider import XeroProvider

__all__ = ["XeroProvider"]
