from tests.admin.conftest import owner
from tests.api.conftest import api

__all__ = ["api", "owner"]
