"""How channels move."""
