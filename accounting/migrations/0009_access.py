from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("accounting", "0008_journal_lag"),
    ]

    operations = [
        migrations.AddField(
            model_name="user",
            name="sealed_totp",
            field=models.TextField(blank=True, default="", editable=False),
        ),
        migrations.AddField(
            model_name="user",
            name="totp_since",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="user",
            name="totp_last_step",
            field=models.BigIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="user",
            name="recovery_digests",
            field=models.JSONField(default=list, editable=False),
        ),
        migrations.AddField(
            model_name="user",
            name="reset_asked_at",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="user",
            name="reset_is_due",
            field=models.BooleanField(default=False, editable=False),
        ),
        migrations.AddField(
            model_name="workspace",
            name="require_totp",
            field=models.BooleanField(
                default=False,
                help_text="Each member must set it up before they open any other page. API keys are not affected.",
            ),
        ),
    ]
