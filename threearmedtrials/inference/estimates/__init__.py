"""Evidence from finished estimates."""
