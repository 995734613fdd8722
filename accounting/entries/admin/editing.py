"""The form that makes or corrects an entry, with its lines."""

import re
from decimal import Decimal
from typing import Any

from django import forms
from django.urls import reverse_lazy
from django.utils import timezone

from accounting.admin import ActionForm, DateField, Done, MoneyField, RowField, page_url, text_area
from accounting.admin.forms import offer, optional_choice
from accounting.admin.once import OnceForm
from accounting.chart.choices import category_choices, tax_choices
from accounting.entries.actions import edit_entry, save_entry
from accounting.entries.inputs import MAX_LINES, EntryInput, LineInput
from accounting.entries.models import CREDIT_KIND, Entry, Kind, Line, Status
from accounting.errors import Refusal
from accounting.models import Project
from accounting.money import format_money, money_text, number_text

from .details import changes_since


class LineForm(forms.Form):
    description = text_area(rows=1, required=False)
    category_id = optional_choice("Uncategorised", label="Category")
    quantity = MoneyField(required=False)
    unit_price = MoneyField(required=False)
    tax_rate_id = optional_choice("No tax rate", label="Tax rate")
    tax_amount = MoneyField(label="Tax", required=False)
    remove = forms.BooleanField(required=False)

    def __init__(self, *, categories: list[Any], taxes: list[Any], **options: Any) -> None:
        super().__init__(**options)
        offer(self.fields["category_id"], categories)
        offer(self.fields["tax_rate_id"], taxes)
        self.fields["quantity"].widget.attrs["placeholder"] = "1"
        self.fields["tax_amount"].widget.attrs["placeholder"] = "From rate"
        for field in self:
            field.field.widget.attrs["aria-label"] = field.label

    def line(self) -> LineInput | None:
        """None for a row that is blank or removed."""
        stated = dict(self.cleaned_data)
        if stated.pop("remove", False) or all(value in (None, "") for value in stated.values()):
            return None
        return LineInput(**stated)


LineForms = forms.formset_factory(LineForm, extra=1, max_num=MAX_LINES, validate_max=True)


class EntryForm(ActionForm):
    page_template = "pages/entries/form.html"
    field_for = {"party.name": "party_name", "party_id": "party_name", "party": "party_name"}

    kind = forms.ChoiceField(choices=Kind.choices, initial=Kind.BILL)
    party_name = forms.CharField(
        label="Party",
        help_text="A new name adds a party.",
        widget=forms.TextInput(
            {"list": "parties", "autocomplete": "off", "data-suggest": reverse_lazy("admin:party_names")}
        ),
    )
    reference = forms.CharField(label="Number", required=False)
    project = RowField(Project.objects.order_by("name"), required=False, empty_label="None")
    date = DateField(initial=timezone.localdate)
    due_date = DateField(required=False)
    currency = forms.CharField(max_length=3)
    exchange_rate = MoneyField(required=False)
    description = text_area(rows=1, required=False)
    amounts_include_tax = forms.BooleanField(label="Prices include tax", required=False)

    def prepare(self) -> None:
        base = self.actor.workspace.currency
        self.initial["currency"] = base
        self.fields["exchange_rate"].help_text = f"{base} for one unit of a foreign currency."
        self.current: list[Line] = list(self.target.lines.all()) if self.target else []
        is_sale = bool(self.target and self.target.is_sale)
        self.lines = LineForms(
            self.data if self.is_bound else None,
            prefix="lines",
            initial=None
            if self.is_bound
            else [_as_typed(line, self.target.currency) for line in self.current],
            form_kwargs={
                "categories": category_choices(
                    is_sale=is_sale, kept=[line.category_id for line in self.current]
                ),
                "taxes": tax_choices(kept=[line.tax_rate_id for line in self.current]),
            },
        )

    def is_valid(self) -> bool:
        if super().is_valid() and not self.lines.is_valid():
            self.add_error(None, "Correct the lines below.")
        return super().is_valid()

    def stated(self) -> dict[str, Any]:
        """The fields of an `EntryInput`."""
        stated = {name: self.cleaned_data[name] for name in EntryForm.base_fields}
        project = stated.pop("project")
        return stated | {
            "project_id": project and project.pk,
            "currency": stated["currency"].upper(),
            "lines": [row.line() for row in self._filled_rows()],
        }

    def refuse(self, refusal: Refusal) -> None:
        if not (at := re.fullmatch(r"lines\.(\d+)\.(\w+)", refusal.attr or "")):
            super().refuse(refusal)
            return
        row = self._filled_rows()[int(at[1])]
        detail = "Give the line a unit price." if refusal.code == "required" else refusal.detail
        row.add_error(at[2] if at[2] in row.fields else "unit_price", detail)
        self.add_error(None, "Correct the lines below.")

    def _filled_rows(self) -> list[LineForm]:
        return [row for row in self.lines if row.line()]


class NewEntryForm(EntryForm, OnceForm):
    title = "New entry"
    submit_label = "Save"
    tone = "primary"

    is_draft = forms.BooleanField(label="Keep as a draft", required=False)

    def perform_once(self) -> Done:
        status = Status.DRAFT if self.cleaned_data["is_draft"] else Status.OPEN
        entry = save_entry(self.actor, EntryInput(**self.stated(), status=status))
        return Done(f"{entry} is saved.", page_url(entry))


class NewCreditForm(NewEntryForm):
    """A credit against its target, which starts as a copy of it."""

    title = "Add a credit"
    tone = "plain"

    @classmethod
    def applies_to(cls, target: Entry) -> bool:
        return target.is_live and not target.is_credit

    def heading(self) -> str:
        return f"Credit against {self.target}"

    def prepare(self) -> None:
        super().prepare()
        entry = self.target
        self.intro = (
            f"Keep the lines that are credited. The credit is applied to the "
            f"{format_money(entry.amount_due, entry.currency)} still due, and any more is owed back."
        )
        self.initial = {
            "kind": CREDIT_KIND.get(entry.kind, entry.kind),
            "party_name": entry.party.name,
            "project": entry.project_id,
            "currency": entry.currency,
            "exchange_rate": entry.exchange_rate and number_text(entry.exchange_rate),
            "amounts_include_tax": entry.amounts_include_tax,
        }
        for name in ("kind", "party_name", "currency"):
            self.fields[name].disabled, self.fields[name].help_text = True, ""

    def stated(self) -> dict[str, Any]:
        return super().stated() | {
            "original_id": self.target.pk,
            "party_id": self.target.party_id,
            "party_name": None,
        }


class EditEntryForm(EntryForm):
    title = "Edit"
    key = "e"
    submit_label = "Save"

    version = forms.IntegerField(widget=forms.HiddenInput)

    @classmethod
    def applies_to(cls, target: Entry) -> bool:
        return not target.is_cancelled and not (target.origin and target.origin.is_active)

    def prepare(self) -> None:
        super().prepare()
        entry = self.target
        self.start_from_target()
        self.initial["party_name"] = entry.party.name
        self.initial["exchange_rate"] = entry.exchange_rate and number_text(entry.exchange_rate)
        self.fields["kind"].disabled = entry.status != Status.DRAFT
        if entry.is_live:
            self.intro = "If this entry is reviewed, a change returns it to the queue."

    def perform(self) -> Done:
        changes = self.stated()
        # Untouched lines keep their tax, even if its rate has changed since.
        if changes["lines"] == [LineInput.of(line) for line in self.current]:
            del changes["lines"]
        entry = edit_entry(self.actor, self.target.pk, changes, seen_version=self.cleaned_data["version"])
        return Done(f"{entry} is saved." if entry.version != self.target.version else "Nothing was changed.")

    def refuse(self, refusal: Refusal) -> None:
        super().refuse(refusal)
        if refusal.code == "version_mismatch":
            self.target.refresh_from_db()
            self.missed = changes_since(self.target, self.cleaned_data["version"])
            self.resubmit_with("version", self.target.version)


def _as_typed(line: Line, currency: str) -> dict[str, Any]:
    price = money_text(line.unit_price, currency)
    return {
        "description": line.description,
        "category_id": line.category_id,
        "quantity": number_text(line.quantity),
        "unit_price": price if Decimal(price) == line.unit_price else number_text(line.unit_price),
        "tax_rate_id": line.tax_rate_id,
        "tax_amount": money_text(line.tax, currency) if line.tax_is_given else None,
    }
