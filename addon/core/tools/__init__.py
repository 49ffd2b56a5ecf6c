"""The tools' declarations, and the recipes that list them."""
