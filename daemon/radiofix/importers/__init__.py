"""Other programs' configurations, translated into ours."""
