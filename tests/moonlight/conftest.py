import pytest

from tests.stack import Stack


@pytest.fixture
def stack():
    """A stack that has not been started."""
    stack = Stack(embedded=True, migrated=False)
    yield stack
    stack.close()
