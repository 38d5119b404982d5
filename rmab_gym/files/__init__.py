"""Files: from the bytes that users bring to arrays, and safe storage of our own."""
