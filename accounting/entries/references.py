"""Everything that a batch of inputs names, read in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from uuid import UUID

from accounting.chart.models import Category, TaxComponent, TaxRate
from accounting.errors import Invalid
from accounting.parties.actions import NAME_LIMIT
from accounting.parties.models import Party
from accounting.text import check_text, is_storable, name_key
from accounting.workspaces.models import Project

from .inputs import EntryInput, LineInput


def _unknown(what: str, attr: str) -> Invalid:
    return Invalid(f"There is no {what} in this workspace.", code="does_not_exist", attr=attr)


class References:
    def __init__(self, inputs: Sequence[EntryInput]) -> None:
        self._inputs = inputs

    def party(self, given: EntryInput) -> Party:
        """The party, which is unsaved if its name is new."""
        if given.party_id is not None:
            if given.party_id not in self._parties_by_id:
                raise _unknown(f"party {given.party_id}", "party_id")
            return self._parties_by_id[given.party_id]
        if given.party_name is None:
            raise Invalid("Give a party, by id or by name.", code="required", attr="party")
        name = check_text(given.party_name, "party.name", limit=NAME_LIMIT, required=True)
        key = name_key(name)
        if key not in self._parties_by_name:
            self._parties_by_name[key] = Party(name=name, name_key=key)
        return self._parties_by_name[key]

    def project(self, project_id: int | None) -> Project | None:
        if project_id is None:
            return None
        if project_id not in self._projects:
            raise _unknown(f"project {project_id}", "project_id")
        return self._projects[project_id]

    def category(self, line: LineInput, attr: str) -> Category | None:
        if line.category_id is not None:
            category, attr = self._categories.get(line.category_id), f"{attr}.category_id"
        elif line.category_code:
            category, attr = self._categories_by_code.get(line.category_code.strip()), f"{attr}.category_code"
        else:
            return None
        if category is None:
            raise _unknown(f'category "{line.category_id or line.category_code}"', attr)
        if category.is_control_account:
            raise Invalid(f"A line cannot post to {category}; the entry itself does.", attr=attr)
        return category

    def tax_rate(self, line: LineInput, attr: str) -> TaxRate | None:
        if line.tax_rate_id is None:
            return None
        if line.tax_rate_id not in self._tax_rates:
            raise _unknown(f'tax rate "{line.tax_rate_id}"', f"{attr}.tax_rate_id")
        return self._tax_rates[line.tax_rate_id]

    def components(self, tax_rate: TaxRate | None) -> list[TaxComponent]:
        return self._components[tax_rate.pk] if tax_rate else []

    @cached_property
    def _parties_by_id(self) -> dict[int, Party]:
        return Party.objects.in_bulk({given.party_id for given in self._inputs if given.party_id is not None})

    @cached_property
    def _parties_by_name(self) -> dict[str, Party]:
        names = {given.party_name for given in self._inputs if given.party_name}
        keys = {name_key(name) for name in names if is_storable(name)}
        return {party.name_key: party for party in Party.objects.filter(name_key__in=keys)}

    @cached_property
    def _projects(self) -> dict[int, Project]:
        return Project.objects.in_bulk()

    @cached_property
    def _categories(self) -> dict[UUID, Category]:
        return Category.objects.in_bulk()

    @cached_property
    def _categories_by_code(self) -> dict[str, Category]:
        return {category.code: category for category in self._categories.values() if category.code}

    @cached_property
    def _tax_rates(self) -> dict[UUID, TaxRate]:
        return TaxRate.objects.in_bulk()

    @cached_property
    def _components(self) -> dict[UUID, list[TaxComponent]]:
        components = defaultdict(list)
        for component in TaxComponent.objects.all():
            components[component.tax_rate_id].append(component)
        return components
