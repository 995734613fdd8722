"""A rule in a person's words, for its pages and for the audit trail."""

from decimal import Decimal

from accounting.money import format_money

from .models import Rule


def conditions(rule: Rule) -> str:
    words = [f"{rule.get_kind_display()}s" if rule.kind else "Entries"]
    if rule.party:
        words.append(f"of {rule.party}")
    if rule.text:
        words.append(f'that mention "{rule.text}"')
    bounds = {"at least": rule.min_amount, "at most": rule.max_amount}
    if limits := [
        f"{bound} {_money(rule, amount)}" for bound, amount in bounds.items() if amount is not None
    ]:
        words.append(f"for {' and '.join(limits)}")
    if rule.project:
        words.append(f"in the project {rule.project}")
    if rule.source:
        words.append(f"sent by {rule.source}")
    return " ".join(words) if words[1:] else f"All {words[0].lower()}"


def effects(rule: Rule) -> str:
    steps = []
    if rule.category:
        steps.append(f"{'recode' if rule.replaces_coding else 'code'} to {rule.category}")
    if rule.tax_rate:
        steps.append(f"{'change' if rule.replaces_coding else 'set'} the tax rate to {rule.tax_rate}")
    if rule.approve_below is not None:
        steps.append(f"approve below {_money(rule, rule.approve_below)}")
    if rule.assignee:
        steps.append(f"assign {'' if rule.approve_below is None else 'the rest '}to {rule.assignee}")
    sentence = ", ".join(steps)
    return sentence[:1].upper() + sentence[1:]


def _money(rule: Rule, amount: Decimal) -> str:
    return format_money(amount, rule.workspace.currency)
