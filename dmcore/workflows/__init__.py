"""The jobs that start from a model."""
