"""From samples to the feature vectors that models see."""

from acrf import old_names

old_names.forward(__name__)
