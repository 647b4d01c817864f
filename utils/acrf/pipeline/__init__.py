"""The runner: settings, the chain of steps, their records, jobs and clusters."""
