"""Shortlists, the linear ACRF over them, and the CRF that is made from an HMM."""
