"""The error of a value, and the controller that samples until that error is small enough."""
