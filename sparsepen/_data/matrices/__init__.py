"""Each way of storing X, behind one interface."""
