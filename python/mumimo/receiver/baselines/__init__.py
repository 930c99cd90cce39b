"""The receivers that the paper compares its own with."""
