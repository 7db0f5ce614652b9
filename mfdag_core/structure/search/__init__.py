"""The search method: a causal order and parents by BIC, on the scores of whole curves."""
