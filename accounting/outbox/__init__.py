"""Outbound webhooks: telling a source what became of its entries."""
