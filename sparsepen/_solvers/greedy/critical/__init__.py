"""The critical path of Lq, and least angle regression."""
