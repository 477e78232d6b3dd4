"""Likelihoods of the form Σ η − ∫ exp η: point patterns in space, and events in a subject's time at risk."""
