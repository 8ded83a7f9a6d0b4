"""The forms that data comes in, each read into rows of entries: text, workbooks and Python objects."""
