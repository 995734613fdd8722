class StartupError(Exception):
    """Moonlight cannot run as configured. The message is one line for the operator."""
