"""Joining a repeat orbit from below: the scenario, the three steps of the climb, and recovery from missed burns."""
