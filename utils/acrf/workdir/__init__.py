"""What the runner is told about our recipe: its settings, its notes, and where its files are."""
