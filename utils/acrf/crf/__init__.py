"""Shortlists, the linear ACRF over them, and the CRF that is made from an HMM."""

from acrf import old_names

old_names.forward(__name__)
