"""What each pass showed of the road surface, and the jams found in it."""
