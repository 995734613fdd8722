"""Send invoices, bills and payments to Moonlight, and hear what became of them."""

from .client import Moonlight
from .errors import ApiError, InvalidSignature, MoonlightError, Problem, Unavailable
from .inputs import EntryInput, FollowUp, LineInput, PaymentInput
from .replies import Document, Entry, Progress, Result, Review, SyncRecord
from .webhooks import Event, verify_webhook

__all__ = [
    "ApiError",
    "Document",
    "Entry",
    "EntryInput",
    "Event",
    "FollowUp",
    "InvalidSignature",
    "LineInput",
    "Moonlight",
    "MoonlightError",
    "PaymentInput",
    "Problem",
    "Progress",
    "Result",
    "Review",
    "SyncRecord",
    "Unavailable",
    "verify_webhook",
]
