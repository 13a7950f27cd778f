"""Text files, workbooks and DataFrames, as people keep them, to tables of text cells. Start at `reader`."""
