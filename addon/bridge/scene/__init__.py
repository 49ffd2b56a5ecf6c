"""The scene's clock and objects, and previews of them."""
