"""Models, results and declarations as text and HTML."""
