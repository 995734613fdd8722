from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("providers", "0002_reconciliation")]

    operations = [
        migrations.AddField(
            model_name="ledgerstate",
            name="calls_left",
            field=models.PositiveIntegerField(help_text="Of the day's allowance, as last heard.", null=True),
        ),
        migrations.AddField(
            model_name="ledgerstate", name="calls_left_at", field=models.DateTimeField(null=True)
        ),
    ]
