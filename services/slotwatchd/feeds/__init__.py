"""Fetches element sets and operators' files, within the providers' rules. docs/feeds.md describes it."""
