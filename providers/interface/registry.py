"""Finding providers by their dotted paths."""

import pkgutil
from collections.abc import Iterable

from .provider import AccountingProvider


def load_providers(paths: Iterable[str]) -> dict[str, type[AccountingProvider]]:
    """The named provider classes, by their `type`."""
    providers: list[type[AccountingProvider]] = [pkgutil.resolve_name(path) for path in paths]
    return {provider.type: provider for provider in providers}
