"""How long the site would last if the grid failed."""
