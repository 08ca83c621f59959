"""Founding a fleet: from what satellites have flown to a first fleet file."""
