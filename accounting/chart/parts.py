"""The form of a tax rate that is made of several taxes, such as GST beside PST."""

import re
from typing import Any

from django import forms

from accounting.admin import ActionForm, Done, MoneyField
from accounting.admin.forms import offer, optional_choice
from accounting.errors import Invalid, Refusal
from accounting.money import number_text

from .actions import ComponentInput, save_tax_rate
from .choices import BALANCE_SHEET, account_choices
from .models import AccountType


class PartForm(forms.Form):
    name = forms.CharField(label="Tax", required=False)
    rate = MoneyField(label="Rate, in percent", required=False)
    account_id = optional_choice("The tax account", label="Account")
    reclaimable = forms.BooleanField(label="Reclaimed on bills", required=False)

    def __init__(self, *, accounts: list[Any], **options: Any) -> None:
        super().__init__(**options)
        offer(self.fields["account_id"], accounts)
        for field in self:
            field.field.widget.attrs["aria-label"] = field.label

    def clean(self) -> None:
        if self.cleaned_data.get("name") and self.cleaned_data.get("rate") is None and not self.errors:
            self.add_error("rate", "Give the rate, in percent.")

    @property
    def is_filled(self) -> bool:
        return self.cleaned_data.get("rate") is not None


PartForms = forms.formset_factory(PartForm, extra=2, max_num=10, validate_max=True)


class TaxPartsForm(ActionForm):
    title = "Parts"
    submit_label = "Save"
    intro = "Each part is worked out on the line's amount. Existing lines keep the tax that they have."
    page_template = "pages/books/tax_parts.html"

    name = forms.CharField()

    def prepare(self) -> None:
        self.start_from_target()
        parts = self.target.components.values(*PartForm.base_fields) if self.target else []
        kept = [part["account_id"] for part in parts]
        self.parts = PartForms(
            self.data if self.is_bound else None,
            prefix="parts",
            initial=None if self.is_bound else [part | {"rate": number_text(part["rate"])} for part in parts],
            form_kwargs={"accounts": account_choices([*BALANCE_SHEET, AccountType.EXPENSE], kept)},
        )

    def heading(self) -> str:
        return f"Parts of {self.target}" if self.target else self.title

    def is_valid(self) -> bool:
        if super().is_valid() and not self.parts.is_valid():
            self.add_error(None, "Correct the parts below.")
        return super().is_valid()

    def perform(self) -> Done:
        if not (parts := [ComponentInput(**row.cleaned_data) for row in self._filled_rows()]):
            raise Invalid("Give at least one part, with its name and rate.")
        rate = save_tax_rate(self.actor, self.target, name=self.cleaned_data["name"], components=parts)
        return Done(f"{rate} is saved, at {number_text(rate.rate)}% in all.")

    def refuse(self, refusal: Refusal) -> None:
        if at := re.fullmatch(r"components\.(\d+)\.(\w+)", refusal.attr or ""):
            self._filled_rows()[int(at[1])].add_error(at[2], refusal.detail)
            refusal = Invalid("Correct the parts below.")
        super().refuse(refusal)

    def _filled_rows(self) -> list[PartForm]:
        return [row for row in self.parts if row.is_filled]


class CombinedRateForm(TaxPartsForm):
    title = "New rate with several parts"
