"""What slotwatch computes: no network, no clock, and no files but the bundled Earth data.

Only `slotwatch.plan` is public. docs/development.md lists what stays compatible.
"""
