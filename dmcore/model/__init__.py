"""The model, its file, its schema and its parameter paths."""
