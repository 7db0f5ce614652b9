"""Questions that need the fit repeated: on resamples, or without some of the samples."""
