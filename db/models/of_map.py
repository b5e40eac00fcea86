"""What the map keeps ready."""
