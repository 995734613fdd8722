"""An entry's number, however it was typed."""

from django.db import models


class NumberKey(models.Func):
    """Equal for `INV-0042`, `inv 42` and `#42`. An index holds it, so a change here needs a migration."""

    template = (
        r"regexp_replace(regexp_replace(lower(%(expressions)s),"
        r" '[ -/:-@\[-`{-~\u0009\u00a0-\u00bf\u2000-\u206f\u2116\u2212]', '', 'g'),"
        r" '^(?:invoice|inv|bill|no|nr)*0*|(?<=[a-z])0+', '', 'g')"
    )
    output_field = models.TextField()
