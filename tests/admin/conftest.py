import pytest

from .visitor import Visitor


@pytest.fixture
def owner(books):
    return Visitor(books.owner)
