"""Tracks to burns. `slotwatch.plan` checks them against the fleet and presents them."""
