"""The default method. See docs/methods/auto.md."""
