"""Performance measures, and their computation over a grid."""
