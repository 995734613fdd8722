"""The adapter for QuickBooks Online. docs/quickbooks.md says what each fact becomes."""

from .provider import QuickBooksProvider

__all__ = ["QuickBooksProvider"]
