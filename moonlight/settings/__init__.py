"""Django's settings, read from the environment. Importing them starts nothing and writes nothing."""

from moonlight.settings.admin import *  # noqa: F403
from moonlight.settings.api import *  # noqa: F403
from moonlight.settings.base import *  # noqa: F403
from moonlight.settings.jobs import *  # noqa: F403
from moonlight.settings.ledgers import *  # noqa: F403
from moonlight.settings.security import *  # noqa: F403
from moonlight.settings.services import *  # noqa: F403
