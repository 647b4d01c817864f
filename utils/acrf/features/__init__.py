"""From samples to the feature vectors that models see."""
