import django.db.models.deletion
from django.db import migrations, models

import accounting.entries.numbers


class Migration(migrations.Migration):
    dependencies = [("accounting", "0004_webhooks_and_replies")]

    operations = [
        migrations.AddField(
            model_name="workspace",
            name="forbid_self_approval",
            field=models.BooleanField(
                default=False,
                help_text="Someone else must then approve it. An API key counts as its user, "
                "and a rule as the person who last saved it.",
            ),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(fields=["party", "date", "total"], name="entry_by_party"),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                models.F("party"),
                accounting.entries.numbers.NumberKey("reference"),
                condition=models.Q(("reference", ""), _negated=True),
                name="entry_by_number",
            ),
        ),
        migrations.AddIndex(
            model_name="entry",
            index=models.Index(
                condition=models.Q(("is_booked", True)),
                fields=["party", "kind", "date", "id"],
                name="entry_booked",
            ),
        ),
        migrations.AlterField(
            model_name="entry",
            name="party",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="entries",
                to="accounting.party",
            ),
        ),
    ]
