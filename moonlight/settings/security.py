"""Logins, TLS, and the limits on requests."""

from datetime import timedelta
from urllib.parse import urlsplit

from moonlight.runtime import environment
from moonlight.runtime.valkey import EmbeddedValkey
from moonlight.settings.base import HOME, PUBLIC_URL

AUTHENTICATION_BACKENDS = ["axes.backends.AxesStandaloneBackend", "django.contrib.auth.backends.ModelBackend"]
PASSWORD_RESET_TIMEOUT = 3600

AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = timedelta(minutes=15)
AXES_LOCKOUT_PARAMETERS = ["username"]
AXES_USERNAME_CALLABLE = "accounting.access.lockout.counted_name"
AXES_LOCKOUT_CALLABLE = "accounting.access.lockout.locked_page"
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_SENSITIVE_PARAMETERS = ["username", "code", "offer", "csrfmiddlewaretoken"]
AXES_DISABLE_ACCESS_LOG = True
AXES_ENABLE_ADMIN = AXES_VERBOSE = False

SECURE_SSL_REDIRECT = PUBLIC_URL.startswith("https:")
if SECURE_SSL_REDIRECT:
    SECURE_SSL_HOST = urlsplit(PUBLIC_URL).netloc
    # A client that forges this header only spares itself the redirect.
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = True

SILENCED_SYSTEM_CHECKS = [
    # It asks for lockout by IP address. Behind a proxy, everyone has the same one.
    "axes.W006",
    # Joining the browsers' HSTS preload list is hard to undo, and is for the domain's owner to decide.
    "security.W021",
]

DATA_UPLOAD_MAX_MEMORY_SIZE = 5 * 2**20
DATA_UPLOAD_MAX_NUMBER_FILES = 10

API_REQUESTS_PER_MINUTE = environment.count("MOONLIGHT_API_REQUESTS_PER_MINUTE", 60_000)
RATE_LIMIT_URL = environment.text("REDIS_URL") or f"unix://{EmbeddedValkey(HOME).socket_file}"
