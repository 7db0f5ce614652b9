"""The constrained M-step of the paper: a group lasso under the NOTEARS constraint."""
