"""Finding providers by their dotted paths."""

import pkgutil
import re
from collections.abc import Mapping

from .provider import AccountingProvider


class BadProvider(Exception):
    """A registered provider cannot be used. The message says which, and why."""


def load_providers(paths: Mapping[str, str]) -> dict[str, type[AccountingProvider]]:
    """The class at each path, by the `type` under which it is registered."""
    providers = {}
    for provider_type, path in paths.items():
        try:
            provider = pkgutil.resolve_name(path)
        except (AttributeError, ImportError, ValueError) as error:
            raise BadProvider(
                f"The provider {provider_type} cannot be loaded from {path}: {error}"
            ) from error
        if flaw := flaw_of(provider, provider_type):
            raise BadProvider(f"The provider {provider_type} at {path} {flaw}.")
        providers[provider_type] = provider
    return providers


def flaw_of(provider: object, provider_type: str) -> str:
    """Empty if the engine can use it."""
    if not (isinstance(provider, type) and issubclass(provider, AccountingProvider)):
        return "is not a subclass of AccountingProvider"
    if provider.__abstractmethods__:
        return f"lacks {', '.join(sorted(provider.__abstractmethods__))}"
    if not re.fullmatch(r"[A-Z][A-Z0-9_]{0,39}", provider_type):
        return "needs a type of up to 40 capital letters, digits and underscores"
    if getattr(provider, "type", None) != provider_type or not getattr(provider, "label", ""):
        return f'needs `type = "{provider_type}"` and a label'
    if provider.has_ledger and provider.company_field not in provider.credential_fields:
        return "needs a company_field that is among its credential_fields"
    return ""
