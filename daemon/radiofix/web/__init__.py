"""The live map and the JSON API."""
