from rest_framework.decorators import action
from rest_framework.response import Response

from accounting.api import fields
from accounting.api.serializers import Serializer
from accounting.api.views import Body, Resource, takes
from accounting.entries.api import UnderEntry
from accounting.entries.serializers import VoidBody
from accounting.errors import only

from .actions import PaymentInput, record_payments, void_payment
from .models import Payment


class PaymentBody(Serializer):
    amount = fields.Number(help_text="In the entry's currency.")
    date = fields.Date()
    account_id = fields.Uuid(required=False, allow_null=True, help_text="By default, the bank account.")
    reference = fields.OptionalForeignId()
    external_id = fields.OptionalForeignId(help_text="A payment sent again under this id is recorded once.")
    exchange_rate = fields.Number(required=False, allow_null=True, help_text="By default, the entry's.")


class PaymentSerializer(Serializer):
    id = fields.Id()
    entry_id = fields.Id()
    amount = fields.Money("entry.currency")
    currency = fields.Text(source="entry.currency")
    date = fields.Date()
    account_id = fields.Uuid()
    reference = fields.Text()
    external_id = fields.Text()
    exchange_rate = fields.Number(allow_null=True)
    origin_connection_id = fields.Uuid(
        source="origin_id", allow_null=True, help_text="Set if the payment was made in a ledger."
    )
    created_at = fields.Moment()
    voided_at = fields.Moment(allow_null=True)


class Payments(UnderEntry, Resource):
    """An entry's payments, voided ones included."""

    queryset = Payment.objects.select_related("entry")
    serializer_class = PaymentSerializer
    lookup_value_converter = "int"

    @takes(PaymentBody, replies={201: PaymentSerializer, 200: PaymentSerializer})
    def create(self, body: Body) -> Response:
        """Records a payment (201), unless its `externalId` is known (200). More than is due is 409."""
        recorded = only(record_payments(self.actor, [PaymentInput(entry_id=self.entry.pk, **body)]))
        return self.reply(recorded.payment, 201 if recorded.is_new else 200)

    @takes(VoidBody)
    @action(["POST"], detail=True)
    def void(self, body: Body) -> Response:
        """Voids the payment, here and in the ledger. Its amount is due again."""
        return self.reply(void_payment(self.actor, self.row.pk, **body))
