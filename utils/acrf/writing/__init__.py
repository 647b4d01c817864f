"""From a person's text to words and units."""
