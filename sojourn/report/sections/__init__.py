"""The report's sections. Each module's `content` feeds the template of the same name, or is None to leave it out."""
