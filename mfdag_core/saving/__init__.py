"""Files that mfdag writes: projects, the report, tables and graphs for other programs."""
