"""The Graph page, and the interactive graph that other pages show too."""
