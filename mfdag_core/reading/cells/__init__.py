"""What a cell means: numbers, dates, times and names in their many spellings."""
