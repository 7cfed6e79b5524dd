"""Linear inverse problems: proximal gradient methods and total variation."""
