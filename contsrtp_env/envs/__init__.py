"""The environments, their wrappers and their pictures."""
