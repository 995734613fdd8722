"""How the installation is doing: logs, health checks and metrics."""
