import pytest

from .client import Api


@pytest.fixture
def api(books):
    return Api(books.api_key)


@pytest.fixture
def other_api(other_books):
    return Api(other_books.api_key)
