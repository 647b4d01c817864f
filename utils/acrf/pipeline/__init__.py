"""The runner: settings, the chain of steps, their records, jobs and clusters."""

from acrf import old_names

old_names.forward(__name__)
