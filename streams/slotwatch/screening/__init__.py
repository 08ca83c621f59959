"""Conjunction screening: close approaches within a catalogue, and what they might come to."""
