from django.http import FileResponse, Http404

from .files import SAFE_TO_DISPLAY
from .models import Document


def document_response(document: Document) -> FileResponse:
    """PDFs and pictures display. Anything else downloads, so that an upload can never run as a page."""
    if not document.file:
        raise Http404("This document has been requested, but not sent yet.")
    displays = document.content_type in SAFE_TO_DISPLAY
    return FileResponse(
        document.file.open("rb"),
        as_attachment=not displays,
        filename=document.filename,
        content_type=document.content_type if displays else "application/octet-stream",
        headers={"Cache-Control": "private, no-store", "X-Content-Type-Options": "nosniff"},
    )
