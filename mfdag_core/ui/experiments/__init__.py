"""The Experiments page: the paper's numerical study, shipped or run live."""
