import datetime as dt

from django.contrib.postgres.constraints import ExclusionConstraint
from django.contrib.postgres.fields import BigIntegerRangeField, DateRangeField, RangeOperators
from django.db import models
from django.db.models import F, Func, Q, Value

from accounting.workspaces.models import ScopedByUUID


class PeriodStatus(models.TextChoices):
    OPEN = "OPEN"
    CLOSED = "CLOSED"


class Period(ScopedByUUID):
    """A run of days, both ends included."""

    name = models.CharField(max_length=100)
    start_date = models.DateField()
    end_date = models.DateField()
    status = models.CharField(max_length=6, choices=PeriodStatus, default=PeriodStatus.OPEN, editable=False)
    closed_at = models.DateTimeField(null=True, editable=False)
    closed_by = models.CharField(max_length=254, blank=True, editable=False)

    class Meta:
        constraints = [
            models.CheckConstraint(condition=Q(start_date__lte=F("end_date")), name="period_runs_forwards"),
            ExclusionConstraint(
                name="periods_do_not_overlap",
                expressions=[
                    # A range of one id stands in for equality, which would need an extension.
                    (
                        Func(
                            "workspace",
                            "workspace",
                            Value("[]"),
                            function="int8range",
                            output_field=BigIntegerRangeField(),
                        ),
                        RangeOperators.OVERLAPS,
                    ),
                    (
                        Func(
                            "start_date",
                            "end_date",
                            Value("[]"),
                            function="daterange",
                            output_field=DateRangeField(),
                        ),
                        RangeOperators.OVERLAPS,
                    ),
                ],
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def days(self) -> tuple[dt.date, dt.date]:
        return self.start_date, self.end_date
