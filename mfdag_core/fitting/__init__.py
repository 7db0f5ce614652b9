"""`fit`, its two methods and its result."""
