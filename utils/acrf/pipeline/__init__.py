"""What runs a recipe: settings, stage records, jobs, logs and the report."""
