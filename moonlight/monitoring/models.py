from django.db import models


class Heartbeat(models.Model):
    """When a worker last began a task, or beat last sent one."""

    role = models.CharField(max_length=10, primary_key=True)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return self.role
