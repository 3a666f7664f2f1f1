"""From a user's text to trees, and from trees to exact derivatives. The text is never run."""
