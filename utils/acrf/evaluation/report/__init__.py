"""Stage 10's account of a run: the figures, and the Markdown and HTML that show them."""
