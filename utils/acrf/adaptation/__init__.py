"""Fitting a trained model to new speech, new phones and corrected boundaries: `acrf adapt`."""
