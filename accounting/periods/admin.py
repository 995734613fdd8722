import calendar
import datetime as dt

from django import forms
from django.contrib import admin
from django.utils import timezone

from accounting.admin import (
    ActionForm,
    DateField,
    Done,
    WorkspaceAdmin,
    day,
    menu,
    moment,
    status_badge,
    text_area,
    two_lines,
)
from accounting.admin.display import NOTHING
from accounting.entries.inputs import LAST_DAY

from .actions import close_period, create_period, reopen_period
from .checklist import CHECKLIST
from .models import Period, PeriodStatus


class PeriodForm(ActionForm):
    title = "New period"
    submit_label = "Save"
    tone = "primary"

    name = forms.CharField()
    start_date = DateField(label="First day")
    end_date = DateField(label="Last day")

    def prepare(self) -> None:
        last = Period.objects.filter(end_date__lt=LAST_DAY).order_by("end_date").last()
        start = last.end_date + dt.timedelta(1) if last else timezone.localdate().replace(day=1)
        end = start.replace(day=calendar.monthrange(start.year, start.month)[1])
        self.initial = {"name": f"{start:%B %Y}", "start_date": start, "end_date": end}

    def perform(self) -> Done:
        return Done(f"{create_period(self.actor, **self.cleaned_data)} is added.")


class CloseForm(ActionForm):
    title = "Close"
    submit_label = "Close the period"
    intro = "Nothing dated in a closed period can be added, changed, approved or synced until you reopen it."
    page_template = "pages/books/close.html"

    force = forms.BooleanField(
        label="Close anyway", required=False, help_text="The audit trail keeps what was left open."
    )

    @classmethod
    def applies_to(cls, target: Period) -> bool:
        return target.status == PeriodStatus.OPEN

    def prepare(self) -> None:
        self.items = CHECKLIST.items(self.target)
        before = Period.objects.filter(status=PeriodStatus.OPEN, end_date__lt=self.target.start_date)
        self.earlier = before.order_by("start_date").first()
        if not any(item.count for item in self.items):
            del self.fields["force"]

    def heading(self) -> str:
        return f"Close {self.target}"

    def perform(self) -> Done:
        return Done(f"{close_period(self.actor, self.target, **self.cleaned_data)} is closed.")


class ReopenForm(ActionForm):
    title = "Reopen"

    reason = text_area(help_text="The audit trail keeps it.")

    @classmethod
    def applies_to(cls, target: Period) -> bool:
        return target.status == PeriodStatus.CLOSED

    def heading(self) -> str:
        return f"Reopen {self.target}"

    def perform(self) -> Done:
        return Done(f"{reopen_period(self.actor, self.target, **self.cleaned_data)} is open again.")


@admin.register(Period)
class PeriodAdmin(WorkspaceAdmin):
    title = "Periods"
    empty_text = "Add a period, to close it when its books are done."
    add_form = PeriodForm
    operations = {"close": CloseForm, "reopen": ReopenForm}
    list_display = ["name", "days", "standing", "closed", "row_buttons"]
    ordering = ["-start_date"]

    @admin.display(description="Days", ordering="start_date")
    def days(self, period: Period) -> str:
        return f"{day(period.start_date)} to {day(period.end_date)}"

    @admin.display(description="Status")
    def standing(self, period: Period) -> str:
        return status_badge(period.status)

    @admin.display(description="Closed by")
    def closed(self, period: Period) -> str:
        return two_lines(period.closed_by, moment(period.closed_at)) if period.closed_at else NOTHING


menu.add("Books", "Periods", "admin:accounting_period_changelist", icon="calendar_month", order=50)
