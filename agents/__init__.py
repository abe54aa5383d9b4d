"""ContsRTP agents."""
