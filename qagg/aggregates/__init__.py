"""Methods that replace part of a model by something cheaper."""
