"""The jobs and loops that stages share."""
