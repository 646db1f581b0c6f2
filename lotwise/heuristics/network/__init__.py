"""For plants with several sites: a search and a bound that treat them as facility location."""
