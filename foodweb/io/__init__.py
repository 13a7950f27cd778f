"""Files to tables and tables to files: encodings, headers, units, workbooks and other tools' formats."""
