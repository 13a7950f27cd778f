"""Results to folders and workbooks, without harm to what is there. Start at `run_files`."""
