"""The experiments of the papers that the filter rests on, and its methods on real recordings."""
