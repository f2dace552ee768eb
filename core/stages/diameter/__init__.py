"""The diameter stage: from stem positions to DBH, lean and outlines."""
