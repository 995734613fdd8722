"""Forms that would make a duplicate if they arrived twice, as after a reload or a lost reply."""

import hashlib
import secrets
from datetime import timedelta

from django import forms
from django.contrib.sessions.models import Session
from django.db import transaction
from django.http import HttpResponse
from django.utils import timezone

from .forms import ActionForm, Done

REMEMBERED_FOR = timedelta(days=14)


class OnceForm(ActionForm):
    """Performs `perform_once` in a transaction, unless this copy of the page already sent the same."""

    copy = forms.CharField(widget=forms.HiddenInput, initial=lambda: secrets.token_hex(16))

    def perform_once(self) -> Done | HttpResponse:
        raise NotImplementedError

    def perform(self) -> Done | HttpResponse:
        del self.cleaned_data["copy"]
        sent = sorted(pair for pair in self.request.POST.lists() if pair[0] != "csrfmiddlewaretoken")
        key = hashlib.blake2b(ascii([self.request.path, sent]).encode(), digest_size=20).hexdigest()
        expiry = timezone.now() + REMEMBERED_FOR
        # An empty session is a unique key that expires, and that commits or rolls back with the action.
        with transaction.atomic():
            _, is_first = Session.objects.get_or_create(session_key=key, defaults={"expire_date": expiry})
            return (
                self.perform_once() if is_first else Done("That was already saved, and was not saved again.")
            )
