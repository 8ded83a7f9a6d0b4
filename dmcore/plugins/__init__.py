"""The base of all components, their discovery, and naming the plugin behind a failure."""
